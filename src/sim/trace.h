/* A trace in memory: the requests that a cache could serve, in time order, and their objects.
 * Once loaded it never changes, so any number of threads may replay it. */
#pragma once

#include "base/diag.h"
#include "sim/names.h"

#define TRACE_MAX_REQUESTS 2000000000u
#define TRACE_MAX_OBJECT_SIZE GB(1024)

struct trace_object {
    struct str url; /* absolute, or only a path if the log has no more */
    struct str media_type;
    uint64_t key, size;
    uint32_t requests;
    uint8_t kind;
};

struct trace_request {
    double time;
    uint32_t object; /* objects are numbered in order of their first request */
    uint32_t client; /* in `clients` */
    uint32_t order;  /* settles ties of time */
    float fetch_seconds;
    float part; /* the bytes sent, if only a range or the start was; else negative */
    bool was_hit;
};

enum trace_format {
    TRACE_CSV,
    TRACE_SQUID,
    TRACE_COMMON,
    TRACE_JSON,
    TRACE_FORMAT_COUNT,
};

/* Why a line is not replayed. */
enum trace_skip {
    SKIP_TUNNEL,
    SKIP_ERROR,
    SKIP_DENIED,
    SKIP_METHOD,
    SKIP_STATUS,
    SKIP_UNCACHEABLE,
    SKIP_QUERY_CUT,
    SKIP_NO_SIZE,
    SKIP_MALFORMED,
    SKIP_COUNT,
};

extern const struct trace_skip_name {
    const char *field, *one, *many;
} trace_skip_names[SKIP_COUNT];

struct trace {
    struct trace_request *requests;
    struct trace_object *objects;
    uint32_t request_count, object_count;
    uint64_t unique_bytes;
    bool has_fetch_times;
    bool has_results; /* every request's `was_hit` is what the logging cache said */

    struct buf source; /* which files it came from, for a person */
    uint64_t lines[TRACE_FORMAT_COUNT];
    uint64_t skipped[SKIP_COUNT];
    struct names urls, clients, media_types;
};

/* Reads files in any order and any mix of formats; "-" is standard input. Warns of damage that it
 * can read past. `trace` needs trace_free either way. */
MUST_CHECK bool trace_load(struct trace *trace, char *const *paths, size_t count,
                           struct error *error);
void trace_free(struct trace *trace);

/* What a request adds to the byte hit ratio. */
static inline double trace_bytes_of(const struct trace *trace, const struct trace_request *request)
{
    double size = (double)trace->objects[request->object].size;
    return request->part < 0 ? size : MIN(size, request->part);
}

/* Sentences for a person, with no line end. The second adds nothing if no line was skipped. */
void trace_describe(const struct trace *trace, struct buf *out);
void trace_describe_skipped(const struct trace *trace, struct buf *out);
