#include "sim/collect.h"

#include "base/hash.h"
#include "base/mem.h"
#include "policy/policy.h"
#include "sim/fetch_time.h"
#include "sim/lifetimes.h"
#include "sim/parts.h"
#include "sim/viewpoint.h"

#include <stdlib.h>

#define UNNUMBERED UINT32_MAX

/* Of a response, with the fields that a proxy adds. */
#define USUAL_HEAD 350

/* What the log has shown of one URL. */
struct evidence {
    uint64_t stated_size, largest_sent;
    struct str media_type;
    uint32_t number, last_request;
    bool seems_uncacheable, was_cached, has_parts, is_measured_with_head;
};

struct file_times {
    size_t start, end;
    double first_time, last_time;
};

static size_t request_count(const struct collector *collector)
{
    return collector->requests.len / sizeof(struct trace_request);
}

static bool holds(struct str text, const char *word)
{
    return str_search(text, str_from(word)) != NULL;
}

/* Squid logs its reports and icons as misses and hits. */
static bool is_own_page(const struct entry *entry)
{
    return (holds(entry->result, "NONE") && entry->status < 400) ||
           holds(entry->result, "REDIRECT") || str_starts_with(entry->result, STR("UDP_")) ||
           str_starts_with(entry->url, STR("cache_object://")) ||
           holds(entry->url, "/squid-internal-");
}

static bool is_get(const struct entry *entry)
{
    return !entry->method.len || str_equal_nocase(entry->method, STR("GET"));
}

static bool is_storable(const struct entry *entry)
{
    return entry->storage == ENTRY_STORABLE || entry->storage == ENTRY_REFUSED;
}

static bool is_hit(struct str result)
{
    return holds(result, "HIT") || holds(result, "REFRESH_UNMODIFIED") ||
           holds(result, "REFRESH_FAIL_OLD");
}

/* Whether the daemon counts a request that is skipped for this reason as a hit or a miss. */
static bool is_pass(const struct entry *entry, enum trace_skip reason)
{
    return reason != SKIP_TUNNEL && reason != SKIP_DENIED && reason != SKIP_OWN_PAGE &&
           reason != SKIP_MALFORMED && !holds(entry->result, "NONE");
}

/* Returns SKIP_COUNT for an entry that may be replayed. */
static enum trace_skip reason_to_skip(const struct entry *entry, bool is_verbatim)
{
    int status = entry->status;
    if (MAX(entry->bytes, entry->object_size) > TRACE_MAX_OBJECT_SIZE)
        return SKIP_MALFORMED;
    if (holds(entry->result, "DENIED") || status == 407)
        return SKIP_DENIED;
    if (str_equal_nocase(entry->method, STR("CONNECT")) || status == 101)
        return SKIP_TUNNEL;
    if (!is_verbatim && is_own_page(entry))
        return SKIP_OWN_PAGE;
    if (status < 100 || status >= 400)
        return SKIP_ERROR;
    if (!is_get(entry))
        return SKIP_METHOD;
    if (status != 200 && status != 203 && status != 206 && status != 304)
        return SKIP_STATUS;
    if (!entry->url.len)
        return SKIP_MALFORMED;
    if (!is_verbatim && !entry->key.len &&
        str_find(entry->url, '?') == entry->url.data + entry->url.len - 1)
        return SKIP_QUERY_CUT;
    return SKIP_COUNT;
}

/* One spelling for each object: scheme and host in lower case, no default port, no fragment. */
static struct str normalise(struct str url, struct buf *out)
{
    url = str_cut(&url, '#');
    const char *colon = str_find(url, ':'), *end = url.data + url.len;
    if (!colon || url.data[0] == '/' || !str_starts_with(str_between(colon, end), STR("://")))
        return url;
    const char *path = colon + 3;
    while (path < end && *path != '/' && *path != '?')
        path++;
    out->len = 0;
    for (const char *c = url.data; c < path; c++)
        buf_add_char(out, ascii_lower(*c));
    struct str port = str_starts_with(buf_str(out), STR("https:")) ? STR(":443") : STR(":80");
    if (str_ends_with(buf_str(out), port))
        out->len -= port.len;
    if (path == end || *path != '/')
        buf_add_char(out, '/');
    buf_add(out, str_between(path, end));
    return buf_str(out);
}

static struct evidence *evidence_for(struct collector *collector, struct str url, uint32_t *number)
{
    if (!names_intern(&collector->trace->urls, url, number))
        return NULL;
    if (*number == collector->evidence.len / sizeof(struct evidence))
        buf_add_bytes(&collector->evidence, &(struct evidence){.number = UNNUMBERED},
                      sizeof(struct evidence));
    return collector->evidence.failed ? NULL
                                      : (struct evidence *)collector->evidence.data + *number;
}

static bool is_dynamic(struct str url)
{
    return str_find(url, '?') || holds(url, "/cgi-bin/");
}

static bool note_media_type(struct trace *trace, struct evidence *evidence, struct str type)
{
    uint32_t number;
    if (!names_intern(&trace->media_types, str_trim(str_cut(&type, ';')), &number))
        return false;
    evidence->media_type = names_text(&trace->media_types, number);
    return true;
}

/* "bytes=0-99", "bytes=100-", "bytes=-5" or "bytes 0-99/1000". Several ranges have no one place. */
static void place_range(const struct entry *entry, struct evidence *evidence,
                        struct trace_request *request)
{
    request->span = SPAN_GUESSED;
    request->end = entry->bytes;
    struct str total = entry->range;
    if (!str_cut_prefix(&total, STR("bytes%20")))
        total = str_skip(total, strlen("bytes="));
    struct str to = str_cut(&total, '/'), from = str_cut(&to, '-');
    uint64_t start, last = TRACE_MAX_OBJECT_SIZE, size;
    if (str_to_u64(total, &size) && size <= TRACE_MAX_OBJECT_SIZE)
        evidence->stated_size = MAX(evidence->stated_size, size);
    if (to.len && !str_to_u64(to, &last))
        return;
    if (!from.len && to.len && evidence->stated_size) {
        start = evidence->stated_size - MIN(last, evidence->stated_size);
        last = evidence->stated_size;
    } else if (!str_to_u64(from, &start) || start > MIN(last, TRACE_MAX_OBJECT_SIZE - 1)) {
        return;
    }
    request->span = SPAN_RANGE;
    request->start = start;
    request->end = MIN(start + entry->bytes, MIN(last, TRACE_MAX_OBJECT_SIZE - 1) + 1);
}

/* Fills in what `request` and `evidence` can learn from the entry. */
static void weigh(const struct entry *entry, struct evidence *evidence,
                  struct trace_request *request)
{
    struct str result = entry->result;
    bool is_partial = entry->status == 206 || holds(result, "ABORTED") || holds(result, "TIMEDOUT");
    bool is_whole = !is_partial && entry->status != 304;
    request->is_outdated = holds(result, "REFRESH") && !request->was_hit;
    if ((is_partial || entry->hides_aborts) && entry->status != 304)
        request->part = (float)entry->bytes;
    request->fetch_seconds = is_whole && !request->was_hit ? (float)entry->seconds : -1;

    evidence->stated_size = MAX(evidence->stated_size, entry->object_size);
    if (is_whole)
        evidence->largest_sent = MAX(evidence->largest_sent, entry->bytes);
    if (entry->status == 206 && entry->bytes) {
        place_range(entry, evidence, request);
        evidence->has_parts = true;
    } else if (entry->hides_aborts && is_whole) {
        request->span = SPAN_RANGE;
        request->end = entry->bytes;
    }
    evidence->is_measured_with_head |= entry->result.len && !entry->hides_aborts;
    evidence->was_cached |=
        request->was_hit || (is_storable(entry) && (is_whole || entry->status == 206));
    evidence->seems_uncacheable |=
        entry->storage == ENTRY_NOT_STORED ||
        (entry->storage == ENTRY_STORAGE_UNKNOWN &&
         (is_dynamic(entry->url) ||
          (entry->status >= 302 && entry->status != 304 && entry->status != 308)));
}

static bool note_object(struct collector *collector, const struct entry *entry, struct str url,
                        struct trace_request *request)
{
    struct trace *trace = collector->trace;
    struct evidence *evidence = evidence_for(collector, url, &request->object);
    if (!evidence || !names_intern(&trace->clients, entry->client, &request->client) ||
        (!evidence->media_type.len && entry->media_type.len && entry->status != 304 &&
         !note_media_type(trace, evidence, entry->media_type)))
        return false;
    weigh(entry, evidence, request);
    collector->lacks_results |= !entry->result.len;
    collector->hides_expiry |= !entry->shows_expiry;
    return true;
}

/* A redirect or an error may be stored like any object. So may a URL whose query is cut off, but
 * only a fetch shows that: its hits cannot be matched with it, and stay passes. */
static bool is_stored_though_skipped(const struct entry *entry, enum trace_skip reason)
{
    static const int storable[] = {300, 301, 302, 307, 308, 404, 410};
    if (reason == SKIP_QUERY_CUT)
        return is_storable(entry) && entry->status == 200 && !is_hit(entry->result);
    if ((reason != SKIP_STATUS && reason != SKIP_ERROR) || !is_pass(entry, reason) ||
        !is_get(entry) || str_ends_with(entry->url, STR("?")))
        return false;
    for (size_t i = 0; i < COUNT_OF(storable); i++)
        if (entry->status == storable[i])
            return true;
    return false;
}

/* A fragment is part of no other object's name. */
static struct str name_apart(const struct collector *collector, const struct entry *entry,
                             enum trace_skip reason, struct str url, struct arena *scratch)
{
    struct buf name = {.arena = scratch};
    buf_printf(&name, "%.*s#%zu", STR_ARG(url),
               reason == SKIP_QUERY_CUT ? request_count(collector) : (size_t)entry->status);
    return buf_str(&name);
}

bool collect_entry(struct collector *collector, const struct entry *entry, bool is_verbatim,
                   struct error *error)
{
    struct trace *trace = collector->trace;
    enum trace_skip reason = reason_to_skip(entry, is_verbatim);
    bool is_live = trace->config && !is_verbatim;
    bool takes_room = is_live && is_stored_though_skipped(entry, reason);
    if (reason != SKIP_COUNT && !takes_room) {
        trace->skipped[reason]++;
        if (!is_pass(entry, reason))
            return true;
    }
    if (request_count(collector) == TRACE_MAX_REQUESTS)
        return error_set(error, "more than the limit of %u requests", TRACE_MAX_REQUESTS);

    trace->has_memory_hits |= holds(entry->result, "TCP_MEM_HIT");
    trace->has_disk_hits |= holds(entry->result, "TCP_HIT");

    struct arena scratch = {0};
    struct viewpoint view = {.key = entry->url};
    if (trace->config)
        view = viewpoint_of(trace->config, entry, &scratch);
    struct str url = entry->key.len ? entry->key : view.key;
    struct trace_request request = {.time = entry->time,
                                    .object = UNNUMBERED,
                                    .fetch_seconds = (float)entry->seconds,
                                    .part =
                                        is_live || reason != SKIP_COUNT ? (float)entry->bytes : -1,
                                    .class_id = view.class_id,
                                    .was_hit = is_hit(entry->result),
                                    .was_refused = entry->storage == ENTRY_REFUSED,
                                    .is_bodiless = entry->status == 304,
                                    .is_shared = holds(entry->result, "CF_HIT")};
    if (takes_room)
        url = name_apart(collector, entry, reason, url, &scratch);
    bool ok =
        (reason != SKIP_COUNT && !takes_room) ||
        note_object(collector, entry,
                    is_verbatim || takes_room ? url : normalise(url, &collector->url), &request);
    arena_clear(&scratch);
    buf_add_bytes(&collector->requests, &request, sizeof request);
    return (ok && !collector->url.failed && !collector->requests.failed) ||
           error_set(error, "out of memory");
}

void collect_start_file(struct collector *collector)
{
    struct file_times span = {.start = request_count(collector)};
    buf_add_bytes(&collector->files, &span, sizeof span);
}

static int compare_files(const void *left, const void *right)
{
    const struct file_times *a = left, *b = right;
    if (a->first_time != b->first_time)
        return a->first_time < b->first_time ? -1 : 1;
    if (a->last_time != b->last_time)
        return a->last_time < b->last_time ? -1 : 1;
    return (a->start > b->start) - (a->start < b->start);
}

static int compare_requests(const void *left, const void *right)
{
    const struct trace_request *a = left, *b = right;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

/* Within one instant, the lines of an older file come first, however the files were named. */
static void sort_by_time(struct trace *trace, struct file_times *files, size_t file_count)
{
    struct trace_request *requests = trace->requests;
    for (size_t f = 0; f < file_count; f++) {
        files[f].end = f + 1 < file_count ? files[f + 1].start : trace->request_count;
        if (files[f].start < files[f].end) {
            files[f].first_time = requests[files[f].start].time;
            files[f].last_time = requests[files[f].end - 1].time;
        }
    }
    qsort(files, file_count, sizeof *files, compare_files);
    uint32_t order = 0;
    for (size_t f = 0; f < file_count; f++)
        for (size_t i = files[f].start; i < files[f].end; i++)
            requests[i].order = order++;
    for (size_t i = 1; i < trace->request_count; i++)
        if (compare_requests(&requests[i - 1], &requests[i]) > 0) {
            qsort(requests, trace->request_count, sizeof *requests, compare_requests);
            return;
        }
}

/* 0 if the log does not show it. */
static uint64_t whole_size(const struct trace *trace, const struct evidence *evidence)
{
    if (evidence->stated_size)
        return evidence->stated_size;
    uint64_t sent = evidence->largest_sent;
    bool has_head = trace_is_as_daemon(trace) && evidence->is_measured_with_head;
    return has_head ? sent - MIN(sent / 2, USUAL_HEAD) : sent;
}

static void add_object(struct trace *trace, struct str url, struct evidence *evidence,
                       uint32_t first_request)
{
    uint64_t size = whole_size(trace, evidence);
    evidence->number = trace->object_count++;
    trace->objects[evidence->number] = (struct trace_object){
        .url = url,
        .media_type = evidence->media_type,
        .key = hash_stable(url),
        .size = size,
        .length = size ? size : TRACE_MAX_OBJECT_SIZE,
        .first_request = first_request,
        .server = policy_server_of(url),
        .parts_number = evidence->has_parts ? ++trace->parted_count : 0,
        .kind = policy_kind_of(evidence->media_type, url),
    };
}

/* A range past the largest "whole" response shows that that one was cut short. */
static void doubt_sizes(const struct trace *trace, struct evidence *all_evidence)
{
    for (uint32_t i = 0; i < trace->request_count; i++) {
        const struct trace_request *request = &trace->requests[i];
        if (request->span == SPAN_RANGE &&
            request->end > all_evidence[request->object].largest_sent + USUAL_HEAD)
            all_evidence[request->object].largest_sent = 0;
    }
}

static bool is_replayed(struct trace *trace, const struct evidence *evidence)
{
    if (evidence->seems_uncacheable && !evidence->was_cached)
        trace->skipped[SKIP_UNCACHEABLE]++;
    else if (!whole_size(trace, evidence) && !evidence->has_parts)
        trace->skipped[SKIP_NO_SIZE]++;
    else
        return true;
    return false;
}

static void settle_span(struct trace_request *request, const struct trace_object *object)
{
    if (!object->parts_number || (!request->start && request->end >= object->length))
        request->span = SPAN_WHOLE;
}

/* Turns the requests that cannot be replayed into passes, and numbers the objects that remain. */
static bool settle_objects(struct trace *trace, struct evidence *all_evidence)
{
    struct buf passes = {0};
    uint32_t kept = 0;
    for (uint32_t i = 0; i < trace->request_count; i++) {
        struct trace_request request = trace->requests[i];
        struct evidence *evidence =
            request.object == UNNUMBERED ? NULL : &all_evidence[request.object];
        if (evidence && is_replayed(trace, evidence)) {
            request.is_first = evidence->number == UNNUMBERED;
            if (request.is_first)
                add_object(trace, names_text(&trace->urls, request.object), evidence, kept);
            else
                trace->requests[evidence->last_request].next = kept;
            evidence->last_request = kept;
            request.next = TRACE_NO_REQUEST;
            request.object = evidence->number;
            settle_span(&request, &trace->objects[request.object]);
            trace->objects[request.object].requests++;
            trace->requests[kept++] = request;
        } else {
            float bytes =
                request.part < 0 && evidence ? (float)evidence->largest_sent : request.part;
            struct trace_pass pass = {
                request.time,     kept,           bytes, MAX(request.fetch_seconds, 0),
                request.class_id, request.was_hit};
            buf_add_bytes(&passes, &pass, sizeof pass);
        }
    }
    trace->request_count = kept;
    trace->passes = (struct trace_pass *)passes.data;
    trace->pass_count = (uint32_t)(passes.len / sizeof *trace->passes);
    return !passes.failed;
}

bool collect_finish(struct collector *collector)
{
    struct trace *trace = collector->trace;
    trace->request_count = (uint32_t)request_count(collector);
    trace->requests = (struct trace_request *)collector->requests.data;
    collector->requests = (struct buf){0};
    trace->has_results = !collector->lacks_results;
    if (!trace->request_count)
        return true;
    trace->objects = mem_resize(NULL, names_count(&trace->urls) + 1, sizeof *trace->objects);
    if (!trace->objects || collector->files.failed)
        return false;
    sort_by_time(trace, (struct file_times *)collector->files.data,
                 collector->files.len / sizeof(struct file_times));
    struct evidence *all_evidence = (struct evidence *)collector->evidence.data;
    doubt_sizes(trace, all_evidence);
    if (!settle_objects(trace, all_evidence) || !parts_settle(trace) ||
        (trace->has_results && collector->hides_expiry && trace->request_count &&
         !lifetimes_infer(trace)))
        return false;
    /* Only a daemon's replay has fetches that others can join. */
    for (uint32_t i = 0; !trace->config && i < trace->request_count; i++)
        trace->requests[i].is_shared = false;
    return fetch_time_complete(trace);
}

void collect_free(struct collector *collector)
{
    buf_free(&collector->requests);
    buf_free(&collector->evidence);
    buf_free(&collector->files);
    buf_free(&collector->url);
}
