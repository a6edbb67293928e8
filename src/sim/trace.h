/* A trace in memory: the requests that a cache could serve, in time order, and their objects.
 * Once loaded it never changes, so any number of threads may replay it. */
#pragma once

#include "base/diag.h"
#include "config/config.h"
#include "sim/names.h"

#define TRACE_MAX_REQUESTS 2000000000u
#define TRACE_NO_REQUEST UINT32_MAX
#define TRACE_MAX_OBJECT_SIZE GB(1024)

struct trace_object {
    struct str url; /* absolute, or only a path if the log has no more */
    struct str media_type;
    uint64_t key;
    uint64_t size, length; /* the bytes of it that were ever asked for, and all that it has */
    uint32_t requests, first_request;
    uint32_t server;
    uint32_t parts_number; /* from 1 if it is asked for in ranges, else 0 */
    uint8_t kind;
    bool is_unmeasured;  /* its `length` is only as far as its ranges went */
    bool is_uncacheable; /* see lifetimes.h */
    float lifetime;      /* likewise; in seconds, or 0 if it does not expire */
};

/* Which bytes a request wants. */
enum trace_span {
    SPAN_WHOLE,
    SPAN_RANGE,   /* from `start` to `end` */
    SPAN_GUESSED, /* the same, but the log gave only how many */
    SPAN_SEEN,    /* `end` bytes that were asked for before, says the log's result */
    SPAN_UNSEEN,  /* `end` bytes that were not */
};

struct trace_request {
    double time;
    uint32_t object; /* objects are numbered in order of their first request */
    uint32_t client; /* in `clients` */
    union {
        uint32_t order; /* while the trace is loaded: settles ties of time */
        uint32_t next;  /* afterwards: the next request for its object, or TRACE_NO_REQUEST */
    };
    float fetch_seconds;
    float part; /* the bytes that it counts for; negative for the object's size */
    uint8_t class_id;
    uint8_t span;
    bool was_hit : 1;     /* in the cache that wrote the log */
    bool is_outdated : 1; /* no stored copy would have served */
    bool is_expired : 1;  /* its object's `lifetime` has run out in a cache that never evicts */
    bool was_refused : 1; /* the log says that its cache chose not to store the response */
    bool is_shared : 1;   /* it joined another request's fetch */
    bool is_bodiless : 1; /* it got a 304, so as a miss it would leave nothing to store */
    bool is_first : 1;    /* for its object */
    bool is_repeat : 1;   /* earlier requests fetched all that it wants */
    uint64_t start, end;
};

/* A request that is not replayed, but that the daemon counts as a hit or a miss. */
struct trace_pass {
    double time;
    uint32_t before; /* the index of the next replayed request */
    float bytes, fetch_seconds;
    uint8_t class_id;
    bool was_hit;
};

enum trace_format {
    TRACE_CSV,
    TRACE_PATTERN,
    TRACE_SQUID,
    TRACE_LANCACHE,
    TRACE_COMMON,
    TRACE_JSON,
    TRACE_FORMAT_COUNT,
};

/* Why a line is not replayed. */
enum trace_skip {
    SKIP_TUNNEL,
    SKIP_ERROR,
    SKIP_DENIED,
    SKIP_OWN_PAGE,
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

struct trace_options {
    const struct log_pattern *pattern; /* a format to try before the known ones; may be NULL */

    /* If not NULL, the trace is as a daemon with this configuration would see it: with its classes,
     * mirrors and log formats. It must outlive the trace. */
    const struct config *config;
};

struct trace {
    const struct config *config;
    struct trace_request *requests;
    struct trace_object *objects;
    struct trace_pass *passes;
    uint32_t request_count, object_count, pass_count;
    uint32_t parted_count; /* objects with a `parts_number` */
    uint64_t unique_bytes;
    bool has_fetch_times;
    bool has_results; /* every request's `was_hit` is what the logging cache said */
    bool has_memory_hits, has_disk_hits; /* TCP_MEM_HIT and TCP_HIT */

    struct buf source; /* which files it came from, for a person */
    uint64_t lines[TRACE_FORMAT_COUNT];
    uint64_t skipped[SKIP_COUNT];
    struct names urls, clients, media_types;
};

/* Reads files in any order and any mix of formats; "-" is standard input. Warns of damage that it
 * can read past. `trace` needs trace_free either way. */
MUST_CHECK bool trace_load(struct trace *trace, char *const *paths, size_t count,
                           struct trace_options options, struct error *error);
void trace_free(struct trace *trace);

struct trace_line {
    const struct entry *entry; /* lasts until the visitor returns */
    enum trace_format format;
    const char *file;
    uint64_t number;
};

typedef bool trace_line_fn(void *context, const struct trace_line *line, struct error *error);

/* Reads one file as trace_load would, but keeps nothing: each line that is understood goes to
 * `visit`. Adds the number of the others to `malformed`. */
MUST_CHECK bool trace_each_line(const char *path, struct trace_options options,
                                trace_line_fn *visit, void *context, uint64_t *malformed,
                                struct error *error);

/* Whether sizes count as in the daemon: with headers when sent, and bookkeeping when stored. Those
 * of a CSV are taken as they are. */
static inline bool trace_is_as_daemon(const struct trace *trace)
{
    return trace->config && !trace->lines[TRACE_CSV];
}

static inline bool trace_has_expired(const struct trace_object *object, double age)
{
    return object->lifetime && age >= object->lifetime;
}

/* What a request adds to the byte hit ratio. */
static inline double trace_bytes_of(const struct trace *trace, const struct trace_request *request)
{
    double size = (double)trace->objects[request->object].size;
    return request->part < 0           ? size
           : trace_is_as_daemon(trace) ? request->part
                                       : MIN(size, request->part);
}

/* Whether the request shows that its object was stored before the log began. */
static inline bool trace_was_there(const struct trace *trace, const struct trace_request *request)
{
    return trace->config && request->is_first && request->was_hit && !request->is_shared;
}

/* Sentences for a person, with no line end. The second adds nothing if no line was skipped. */
void trace_describe(const struct trace *trace, struct buf *out);
void trace_describe_skipped(const struct trace *trace, struct buf *out);
