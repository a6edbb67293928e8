#include "sim/fetch_time.h"

#include "base/mem.h"

#include <math.h>

enum {
    SIZE_BANDS = 64
};

struct mean {
    double sum, count;
};

static int band_of(const struct trace_object *object)
{
    return 63 - __builtin_clzll(object->size);
}

/* Bands hold logarithms, so that one stalled fetch does not set the price of all its size. */
static double typical_of_size(const struct mean *bands, int band)
{
    for (int reach = 0; reach < SIZE_BANDS; reach++) {
        int lower = MAX(band - reach, 0), upper = MIN(band + reach, SIZE_BANDS - 1);
        const struct mean *nearest = &bands[bands[lower].count ? lower : upper];
        if (nearest->count)
            return exp(nearest->sum / nearest->count);
    }
    return 0;
}

bool fetch_time_complete(struct trace *trace)
{
    struct mean bands[SIZE_BANDS] = {0};
    struct mean *objects = mem_zalloc((trace->object_count + 1) * sizeof *objects);
    if (!objects)
        return false;
    struct trace_request *end = trace->requests + trace->request_count;
    for (const struct trace_request *request = trace->requests; request < end; request++) {
        if (request->fetch_seconds >= 0) {
            objects[request->object].sum += request->fetch_seconds;
            objects[request->object].count++;
        }
        if (request->fetch_seconds > 0) {
            struct mean *band = &bands[band_of(&trace->objects[request->object])];
            band->sum += logf(request->fetch_seconds);
            band->count++;
            trace->has_fetch_times = true;
        }
    }
    double typical[SIZE_BANDS];
    for (int band = 0; band < SIZE_BANDS; band++)
        typical[band] = typical_of_size(bands, band);
    for (struct trace_request *request = trace->requests; request < end; request++) {
        const struct mean *own = &objects[request->object];
        if (request->fetch_seconds < 0)
            request->fetch_seconds =
                (float)(own->count ? own->sum / own->count
                                   : typical[band_of(&trace->objects[request->object])]);
    }
    mem_free(objects);
    return true;
}
