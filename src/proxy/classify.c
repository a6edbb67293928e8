#include "proxy/classify.h"

#include "base/mem.h"
#include "proxy/buckets.h"
#include "proxy/classes.h"

struct limit {
    struct pace pace;
    struct buckets *buckets;
    struct bucket *client_bucket;
};

uint8_t class_dscp(const struct request *request)
{
    return request->class && request->class->dscp != CLASS_NO_DSCP ? request->class->dscp : 0;
}

static void decide(struct request *request, const struct facts *facts)
{
    const struct class_list *classes = &request->config->classes;
    int index = classes_find(classes, facts);
    if (index == CLASS_UNDECIDED)
        return;
    request->class = &classes->items[index];
    request->record.class_id = request->setup->slots[index];
    request->record.class_name = str_from(request->class->goal.name);
}

static bool is_open(const struct request *request)
{
    return !request->class && request->config->classes.count;
}

static void mark_client(const struct request *request)
{
    if (request->client && !is_open(request))
        conn_set_dscp(request->client->conn, class_dscp(request));
}

void class_from_request(struct request *request)
{
    if (is_open(request))
        decide(request, &request->facts);
    mark_client(request);
}

void class_from_server(struct request *request, const struct address *server)
{
    if (!is_open(request))
        return;
    struct facts facts = request->facts;
    facts.server = server;
    facts.server_settled = true;
    decide(request, &facts);
    mark_client(request);
}

void class_from_response(struct request *request, const struct address *server,
                         struct str content_type)
{
    if (!is_open(request))
        return;
    struct facts facts = request_settled_facts(request, server, content_type);
    decide(request, &facts);
    mark_client(request);
}

bool class_limits_bandwidth(const struct request *request)
{
    const struct traffic_class *class = request->class;
    return class && (class->bandwidth.total || class->bandwidth.per_client);
}

bool class_limit(struct request *request, struct conn *conn)
{
    /* A shared fetch is crossing the link now, so it is no hit to be spared. */
    bool is_hit = request->cache.hit && request->record.result != RESULT_CF_HIT;
    if (!class_limits_bandwidth(request) || conn->pace ||
        (is_hit && !request->class->bandwidth.hits))
        return true;
    struct limit *limit = mem_zalloc(sizeof *limit);
    if (!limit)
        return false;
    uint64_t total = request->class->bandwidth.total, each = request->class->bandwidth.per_client;
    uint8_t slot = request->record.class_id;
    struct pace_limit limits[2];
    size_t count = 0;
    limit->buckets = classes_buckets(request->worker->proxy->classes);
    if (each &&
        !(limit->client_bucket = buckets_hold(limit->buckets, slot, &request->facts.client))) {
        mem_free(limit);
        return false;
    }
    if (each)
        limits[count++] = (struct pace_limit){limit->client_bucket, each};
    if (total)
        limits[count++] = (struct pace_limit){&limit->buckets->totals[slot], total};
    pace_init(&limit->pace, limits, count, conn->task);
    conn->pace = &limit->pace;
    return true;
}

void class_lift_limit(struct conn *conn)
{
    if (!conn->pace)
        return;
    struct limit *limit = CONTAINER_OF(conn->pace, struct limit, pace);
    pace_free(&limit->pace);
    if (limit->client_bucket)
        buckets_release(limit->buckets, limit->client_bucket);
    mem_free(limit);
    conn->pace = NULL;
}
