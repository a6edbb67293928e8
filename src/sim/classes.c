#include "sim/classes.h"

#include "base/mem.h"
#include "http/url.h"
#include "policy/classes.h"

#include <math.h>

static int classify(const struct class_list *list, const struct trace *trace,
                    const struct trace_request *request, struct arena *scratch)
{
    const struct trace_object *object = &trace->objects[request->object];
    struct str media_type = object->media_type;
    struct facts facts = {.method = STR("GET"),
                          .scheme = STR("http"),
                          .port = 80,
                          .url = object->url,
                          .path = object->url,
                          .time = (usec_t)(fmin(fmax(request->time, -1e12), 1e12) * 1e6),
                          .media_type = str_trim(str_cut(&media_type, ';')),
                          .server_settled = true,
                          .response_settled = true};
    struct http_url url;
    struct http_fault fault;
    struct address server;
    if (http_url_parse(object->url, scratch, &url, &fault)) {
        facts.scheme = url.scheme;
        facts.host = url.host;
        facts.port = url.port;
        facts.url = url.text;
        facts.path = url.path;
        if (url.host_kind != HTTP_HOST_NAME && address_parse_ip(url.host, &server))
            facts.server = &server;
    }
    if (request->client >= names_count(&trace->clients) ||
        !address_parse_ip(names_text(&trace->clients, request->client), &facts.client))
        facts.client = (struct address){0};
    return classes_find(list, &facts);
}

bool trace_classes_fill(struct trace_classes *classes, const struct trace *trace)
{
    classes->of_request = mem_zalloc(trace->request_count);
    for (uint32_t i = 0; classes->of_request && i < trace->request_count; i++) {
        struct arena scratch = {0};
        classes->of_request[i] =
            (uint8_t)classify(&classes->config->classes, trace, &trace->requests[i], &scratch);
        arena_clear(&scratch);
    }
    return classes->of_request != NULL;
}

void trace_classes_free(struct trace_classes *classes)
{
    config_release(classes->config);
    mem_free(classes->of_request);
}

bool class_run_start(struct class_run *run, const struct config *config, enum adaptor_mode mode,
                     struct policy *policy)
{
    uint8_t slots[POLICY_MAX_CLASSES];
    struct adaptor_options options = config->adaptor;
    options.mode = policy ? mode : ADAPTOR_OFF;
    run->count = config->classes.count;
    classes_configure(&config->classes, &options, &run->adaptor, slots);
    return !policy || policy_set_weights(policy, adaptor_weights(&run->adaptor), 0);
}

static void take_sample(struct class_run *run, uint32_t index)
{
    struct class_sample sample = {.request = index};
    for (size_t i = 0; i < run->count; i++) {
        sample.shares[i] = (float)run->adaptor.classes[i].share;
        sample.weights[i] = (float)run->adaptor.weights[i];
    }
    buf_add_bytes(&run->samples, &sample, sizeof sample);
}

bool class_run_advance(struct class_run *run, const struct trace *trace, uint32_t index,
                       struct policy *policy)
{
    double now = trace->requests[index].time;
    double elapsed = MIN(now - trace->requests[run->interval_first].time, 1e12);
    if (!adaptor_is_due(&run->adaptor, (usec_t)(elapsed * 1e6), index - run->interval_first))
        return true;
    for (size_t i = 0; policy && i < run->count; i++)
        run->interval[i].held = policy_class_bytes(policy, (unsigned)i);
    adaptor_step(&run->adaptor, run->interval);
    memset(run->interval, 0, sizeof run->interval);
    run->interval_first = index;
    if (run->keeps_samples)
        take_sample(run, index);
    return !run->samples.failed &&
           (!policy || policy_set_weights(policy, adaptor_weights(&run->adaptor), now));
}

static void add_request(struct adaptor_traffic *traffic, uint64_t bytes, bool is_hit)
{
    traffic->requests++;
    traffic->hits += is_hit;
    traffic->bytes += bytes;
    traffic->hit_bytes += is_hit ? bytes : 0;
}

void class_run_count(struct class_run *run, size_t class, uint64_t bytes, bool is_hit, bool is_warm)
{
    add_request(&run->interval[class], bytes, is_hit);
    if (is_warm)
        add_request(&run->counted[class], bytes, is_hit);
}

double class_run_ratio(const struct class_run *run, size_t class, enum adaptor_measure measure)
{
    const struct adaptor_traffic *traffic = &run->counted[class];
    uint64_t all = measure == ADAPTOR_BYTES ? traffic->bytes : traffic->requests;
    uint64_t hit = measure == ADAPTOR_BYTES ? traffic->hit_bytes : traffic->hits;
    return all ? (double)hit / (double)all : 0;
}

double class_run_share(const struct class_run *run, size_t class)
{
    enum adaptor_measure measure = run->adaptor.options.measure;
    double sum = 0;
    for (size_t i = 0; i < run->count; i++)
        sum += class_run_ratio(run, i, measure);
    return sum > 0 ? class_run_ratio(run, class, measure) / sum : 0;
}

double class_run_deviation(const struct class_run *run)
{
    double sum = 0;
    for (size_t i = 0; i < run->count; i++)
        sum += fmax(run->adaptor.classes[i].target - class_run_share(run, i), 0);
    return sum;
}
