#include "admin/advice/evidence.h"

#include "admin/advice/file_names.h"
#include "base/buf.h"

#include <stdlib.h>

enum {
    HEAD_VARIATION = 256, /* bytes */
    MAX_LOOK_BACK = 16,   /* among downloads that share a path or a name */
};

bool sighting_is_download(const struct sighting *sighting)
{
    const struct history_request *request = sighting->request;
    return request->outcome == OUTCOME_MISS && sighting->url.host.len &&
           str_equal(request->method, STR("GET")) &&
           (request->status == 200 || request->status == 206) &&
           !str_ends_with(request->result, STR("_ABORTED")) &&
           !str_ends_with(request->result, STR("_TIMEDOUT"));
}

bool sightings_match_in_size(const struct sighting *a, const struct sighting *b)
{
    uint64_t least = MIN(a->request->bytes_sent, b->request->bytes_sent);
    uint64_t most = MAX(a->request->bytes_sent, b->request->bytes_sent);
    return most - least <= MIN(HEAD_VARIATION, least / 32);
}

bool sightings_share_client(const struct sighting *a, const struct sighting *b)
{
    if (a->request->user.len && b->request->user.len)
        return str_equal(a->request->user, b->request->user);
    return str_equal(a->request->client, b->request->client);
}

struct facts sighting_facts(const struct sighting *sighting)
{
    const struct history_request *request = sighting->request;
    struct facts facts = {.user = request->user};
    struct address client;
    if (!address_parse_ip(request->client, &client))
        client = (struct address){0};
    facts_set_request(&facts, client, request->method, &sighting->url, request->finished);
    return facts_with_response(&facts, NULL, request->media_type,
                               (struct response_facts){.status = request->status});
}

static struct http_url read_url(const struct history_request *request, struct arena *arena)
{
    bool is_connect = str_equal(request->method, STR("CONNECT"));
    struct buf text = {.arena = arena};
    buf_printf(&text, "%s%.*s", is_connect ? "https://" : "", STR_ARG(request->url));
    struct http_url url;
    struct http_fault fault;
    if (text.failed || !http_url_parse(buf_str(&text), arena, &url, &fault))
        return (struct http_url){0};
    if (is_connect) {
        url.form = HTTP_AUTHORITY_FORM;
        url.scheme = url.path = STR("");
        url.text = request->url;
    }
    return url;
}

static bool make_sightings(struct evidence_site *site, size_t number, struct arena *arena)
{
    site->sighting_count = site->misses.count + site->tunnels.count;
    site->sightings = arena_alloc(arena, (site->sighting_count + 1) * sizeof *site->sightings);
    for (size_t i = 0; site->sightings && i < site->sighting_count; i++) {
        const struct history_request *request = i < site->misses.count
                                                    ? &site->misses.items[i]
                                                    : &site->tunnels.items[i - site->misses.count];
        site->sightings[i] = (struct sighting){request, number, .url = read_url(request, arena)};
    }
    return site->sightings != NULL;
}

enum likeness {
    SAME_URL,
    SAME_PATH,
    SAME_NAME,
    LIKENESSES,
};

struct keyed {
    struct str key;
    struct sighting *sighting;
};

/* Empty if the download cannot be alike in this way. */
static struct str key_of(const struct sighting *sighting, enum likeness likeness)
{
    struct str url = sighting->url.text, rest = url, path = str_cut(&rest, '?');
    if (likeness == SAME_URL)
        return str_ends_with(url, STR("?")) ? STR("") : url;
    if (likeness == SAME_PATH)
        return path.len < url.len ? path : STR("");
    return file_name_of(path);
}

static int by_key_and_time(const void *first, const void *second)
{
    const struct keyed *a = first, *b = second;
    if (a->key.len != b->key.len)
        return a->key.len < b->key.len ? -1 : 1;
    int order = memcmp(a->key.data, b->key.data, a->key.len);
    usec_t left = a->sighting->request->finished, right = b->sighting->request->finished;
    return order ? order : (left > right) - (left < right);
}

static const struct sighting *find_earlier(const struct keyed *sorted, size_t at,
                                           enum likeness likeness)
{
    const struct sighting *later = sorted[at].sighting;
    for (size_t back = 1; back <= MIN(at, MAX_LOOK_BACK); back++) {
        const struct sighting *earlier = sorted[at - back].sighting;
        if (!str_equal(sorted[at - back].key, sorted[at].key))
            break;
        if (likeness == SAME_URL ||
            (sightings_match_in_size(earlier, later) &&
             (likeness == SAME_PATH || !http_url_same_origin(&earlier->url, &later->url))))
            return earlier;
    }
    return NULL;
}

static void link_by(struct evidence *evidence, enum likeness likeness, struct keyed *sorted)
{
    size_t count = 0;
    for (size_t i = 0; i < evidence->site_count; i++) {
        for (size_t j = 0; j < evidence->sites[i].sighting_count; j++) {
            struct sighting *sighting = &evidence->sites[i].sightings[j];
            struct str key = sighting_is_download(sighting) ? key_of(sighting, likeness) : STR("");
            if (key.len)
                sorted[count++] = (struct keyed){key, sighting};
        }
    }
    qsort(sorted, count, sizeof *sorted, by_key_and_time);
    for (size_t i = 0; i < count; i++) {
        struct sighting *sighting = sorted[i].sighting;
        const struct sighting **links[] = {&sighting->same_url, &sighting->same_path,
                                           &sighting->same_name};
        *links[likeness] = find_earlier(sorted, i, likeness);
    }
}

bool evidence_link(struct evidence *evidence, struct arena *arena)
{
    size_t total = 1;
    for (size_t i = 0; i < evidence->site_count; i++) {
        if (!make_sightings(&evidence->sites[i], i, arena))
            return false;
        total += evidence->sites[i].sighting_count;
    }
    struct keyed *sorted = arena_alloc(arena, total * sizeof *sorted);
    for (enum likeness likeness = 0; sorted && likeness < LIKENESSES; likeness++)
        link_by(evidence, likeness, sorted);
    return sorted != NULL;
}
