#include "net/names/resolver.h"

#include "base/lru.h"
#include "base/mem.h"
#include "net/ip_counts.h"
#include "net/names/hosts.h"

#include <errno.h>
#include <pthread.h>

/* resolv.conf is read this often, and also before a lookup if it has not just been. */
#define REREAD_INTERVAL SECONDS(1)
#define MIN_REREAD_INTERVAL MILLISECONDS(10)

struct family {
    struct address *items;
    size_t count;
};

/* The addresses that a name had before, until a name server says otherwise. */
struct expired {
    struct family ipv4, ipv6;
    usec_t since;
    bool is_in_use; /* the name servers are late, or have failed */
};

/* A cache entry. Until its stage is RESOLUTION_OVER, only the DNS thread may free it. */
struct name {
    struct lru_entry entry; /* pinned until then */
    struct list link;       /* in `queued` or `open` until then */
    struct resolver *resolver;
    struct resolution resolution; /* the DNS thread's */
    enum resolution_stage stage;
    struct family ipv4, ipv6;
    char *found;          /* by a reverse lookup; NULL for other names */
    struct address asker; /* whose quota it uses until it is answered, even if cancelled */
    usec_t asked, expires;
    struct list lookups;

    struct expired expired;
    struct list late_link; /* in `running_late`, until `late_at` */
    usec_t late_at;
};

struct resolver {
    struct loop *loop;

    /* The DNS thread's. */
    struct task task;
    struct deadline reread, lateness;
    struct resolution_context context;
    struct resolv_conf system;
    usec_t read_at;
    bool uses_system_servers;

    pthread_mutex_t lock; /* for what follows, and for names and lookups */
    struct hosts hosts;
    struct lru names;
    struct list queued, open, running_late;
    struct ip_counts askers;
    usec_t min_ttl, max_ttl, negative_ttl, stale_after;
    struct resolver_counts counts;
};

/* --- The cache --- */

static void forget_expired(struct expired *expired)
{
    mem_free(expired->ipv4.items);
    mem_free(expired->ipv6.items);
    *expired = (struct expired){0};
}

static void destroy_name(void *item)
{
    struct name *name = item;
    forget_expired(&name->expired);
    mem_free(name->ipv4.items);
    mem_free(name->ipv6.items);
}

static const struct family *family_of(const struct name *name, bool is_ipv4)
{
    if (name->expired.is_in_use)
        return is_ipv4 ? &name->expired.ipv4 : &name->expired.ipv6;
    return is_ipv4 ? &name->ipv4 : &name->ipv6;
}

static const struct family *family_for(const struct name *name, const struct address *address)
{
    return family_of(name, address_is_ipv4(address));
}

/* The sought address first, then IPv6 and IPv4 interleaved (RFC 8305, section 4). */
static void fill(struct lookup *lookup, const struct name *name)
{
    const struct family *ipv4 = family_of(name, true), *ipv6 = family_of(name, false);
    const struct family *likely = lookup->sought ? family_for(name, lookup->sought) : NULL;
    for (size_t i = 0; likely && i < likely->count; i++)
        if (address_same_ip(&likely->items[i], lookup->sought))
            address_set_add(&lookup->addresses, &likely->items[i]);
    for (size_t i = 0; i < MIN(MAX(ipv4->count, ipv6->count), ADDRESS_SET_SIZE); i++) {
        if (i < ipv6->count)
            address_set_add(&lookup->addresses, &ipv6->items[i]);
        if (i < ipv4->count)
            address_set_add(&lookup->addresses, &ipv4->items[i]);
    }
    if (name->found)
        memcpy(lookup->name, name->found, RESOLVER_NAME_SIZE);
    lookup->is_partial = name->stage != RESOLUTION_OVER && !name->expired.is_in_use;
    if (!lookup->is_partial && !lookup->addresses.count)
        lookup->failure = name->resolution.failure ? name->resolution.failure : "out of memory";
}

static bool satisfies(const struct name *name, const struct lookup *lookup)
{
    return name->stage >= lookup->stage || name->expired.is_in_use ||
           (lookup->sought && family_for(name, lookup->sought)->count);
}

/* A PTR record may hold any bytes, so all but a plain host name becomes empty. */
static void copy_name(struct str name, char out[RESOLVER_NAME_SIZE])
{
    bool ok = name.len < RESOLVER_NAME_SIZE;
    for (size_t i = 0; ok && i < name.len; i++) {
        out[i] = ascii_lower(name.data[i]);
        ok = ascii_is_label_char(out[i]) || out[i] == '.';
    }
    out[ok ? name.len : 0] = '\0';
}

static void keep_records(struct name *name, const struct dns_answer *records)
{
    const struct resolver *resolver = name->resolver;
    usec_t ttl = MIN(MAX(records->ttl, resolver->min_ttl), resolver->max_ttl);
    name->expires = MIN(name->expires, loop_now() + ttl);
    if (name->found) {
        copy_name(str_from(records->name), name->found);
        return;
    }
    struct family *family = records->type == DNS_A ? &name->ipv4 : &name->ipv6;
    size_t size = records->count * sizeof *family->items;
    if ((family->items = mem_alloc(size))) {
        memcpy(family->items, records->addresses, size);
        family->count = records->count;
    }
}

static void close_name(struct name *name)
{
    struct resolver *resolver = name->resolver;
    /* An answer without IPv4 may be due to an outage, so it is cached as a negative one. */
    if (name->found ? !name->found[0] : !name->ipv4.count)
        name->expires =
            MIN(name->expires, loop_now() + MIN(resolver->negative_ttl, resolver->max_ttl));
    ip_counts_remove(&resolver->askers, &name->asker);
    list_remove(&name->link);
    list_remove(&name->late_link);
    lru_touch(&resolver->names, name);
}

static void answer_lookups(struct name *name)
{
    LIST_EACH(lookup, &name->lookups, struct lookup, link) {
        if (!satisfies(name, lookup))
            continue;
        fill(lookup, name);
        list_remove(&lookup->link);
        task_wake(lookup->task);
    }
}

static void count_query(struct resolver_counts *counts, const struct name *name)
{
    usec_t time = MAX(clock_monotonic() - name->asked, 0);
    counts->queries++;
    counts->time += (uint64_t)time;
    counts->times[latency_bucket(time)]++;
    if (name->resolution.ipv4.outcome == DNS_FOUND || name->resolution.ipv6.outcome == DNS_FOUND)
        return;
    if (name->resolution.ipv4.outcome == DNS_FAILED)
        counts->failures++;
    else
        counts->not_found++;
}

static void on_report(struct resolution *resolution, const struct dns_answer *records)
{
    struct name *name = CONTAINER_OF(resolution, struct name, resolution);
    struct resolver *resolver = name->resolver;
    pthread_mutex_lock(&resolver->lock);
    name->stage = resolution->stage;
    if (records || resolution->ipv4.outcome != DNS_FAILED)
        forget_expired(&name->expired);
    if (records)
        keep_records(name, records);
    if (name->stage == RESOLUTION_OVER) {
        name->expired.is_in_use = name->expired.since != 0;
        count_query(&resolver->counts, name);
        close_name(name);
    }
    answer_lookups(name);
    pthread_mutex_unlock(&resolver->lock);
}

static struct name *ask(struct resolver *resolver, struct address asker, struct lru_key key,
                        bool is_reverse)
{
    if (!ip_counts_add(&resolver->askers, &asker, RESOLVER_MAX_OPEN_EACH))
        return NULL;
    size_t size = sizeof(struct name) + (is_reverse ? RESOLVER_NAME_SIZE : 0);
    struct name *name = lru_trim(&resolver->names, RESOLVER_MAX_NAMES - 1)
                            ? lru_add(&resolver->names, key, size)
                            : NULL;
    if (!name) {
        ip_counts_remove(&resolver->askers, &asker);
        return NULL;
    }
    name->asker = asker;
    name->asked = clock_monotonic();
    name->resolver = resolver;
    name->resolution = (struct resolution){
        .name = name->entry.key[0].data, .is_reverse = is_reverse, .report = on_report};
    name->found = is_reverse ? (char *)(name + 1) : NULL;
    name->expires = INT64_MAX;
    list_init(&name->lookups);
    lru_pin(&resolver->names, name);
    list_push_back(&resolver->queued, &name->link);
    task_wake(&resolver->task);
    return name;
}

static struct expired take_expired(struct name *name)
{
    struct expired expired = name->expired;
    name->expired = (struct expired){0};
    if (name->ipv4.count || name->ipv6.count) {
        expired = (struct expired){name->ipv4, name->ipv6, .since = name->expires};
        name->ipv4 = name->ipv6 = (struct family){0};
    }
    if (!name->resolver->stale_after || loop_now() - expired.since > RESOLVER_MAX_STALE)
        forget_expired(&expired);
    return expired;
}

/* Asks for a name that is not known, or has expired. NULL if it cannot. */
static struct name *find(struct resolver *resolver, struct address asker, struct lru_key key,
                         bool is_reverse)
{
    struct name *name = lru_find(&resolver->names, key);
    if (name && name->stage != RESOLUTION_OVER)
        return name;
    if (name && loop_now() < name->expires) {
        lru_touch(&resolver->names, name);
        return name;
    }
    struct expired expired = name ? take_expired(name) : (struct expired){0};
    if (name)
        lru_remove(&resolver->names, name);
    if (!(name = ask(resolver, asker, key, is_reverse))) {
        forget_expired(&expired);
    } else if (expired.since) {
        name->expired = expired;
        name->late_at = loop_now() + resolver->stale_after;
        list_push_back(&resolver->running_late, &name->late_link);
    }
    return name;
}

/* --- Lookups --- */

/* RFC 6761 keeps these names on the machine, whatever the hosts file lacks. */
static void find_localhost(struct str host, struct address_set *addresses)
{
    if (addresses->count ||
        !(str_equal(host, STR("localhost")) || str_ends_with(host, STR(".localhost"))))
        return;
    ASSERT(address_parse_ip(STR("127.0.0.1"), &addresses->items[addresses->count++]));
    ASSERT(address_parse_ip(STR("::1"), &addresses->items[addresses->count++]));
}

static void join(struct lookup *lookup, struct resolver *resolver, const struct address *asker,
                 struct str host, bool is_reverse)
{
    struct lru_key key = lru_key(host, is_reverse ? STR("PTR") : STR(""));
    struct name *name = find(resolver, asker ? *asker : (struct address){0}, key, is_reverse);
    if (!name) {
        lookup->failure = "too many names are being looked up";
    } else if (satisfies(name, lookup)) {
        resolver->counts.cache_hits++;
        fill(lookup, name);
    } else {
        lookup->resolver = resolver;
        list_push_back(&name->lookups, &lookup->link);
    }
}

void lookup_start(struct lookup *lookup, struct resolver *resolver, const struct address *asker,
                  struct str host, struct task *task, enum resolution_stage stage)
{
    ASSERT(!lookup->resolver);
    lookup->task = task;
    lookup->failure = NULL;
    lookup->is_partial = false;
    lookup->stage = stage;
    lookup->addresses.count = address_parse_ip(host, &lookup->addresses.items[0]);
    if (lookup->addresses.count)
        return;

    pthread_mutex_lock(&resolver->lock);
    hosts_find(&resolver->hosts, host, &lookup->addresses);
    find_localhost(host, &lookup->addresses);
    if (!lookup->addresses.count)
        join(lookup, resolver, asker, host, false);
    pthread_mutex_unlock(&resolver->lock);
}

void lookup_start_reverse(struct lookup *lookup, struct resolver *resolver,
                          const struct address *asker, const struct address *address,
                          char name[RESOLVER_NAME_SIZE], struct task *task)
{
    char zone[DNS_NAME_SIZE];
    ASSERT(!lookup->resolver);
    *lookup = (struct lookup){.task = task, .name = name, .stage = RESOLUTION_OVER};
    pthread_mutex_lock(&resolver->lock);
    copy_name(hosts_name_of(&resolver->hosts, address), name);
    if (!name[0])
        join(lookup, resolver, asker, dns_reverse_name(address, zone), true);
    pthread_mutex_unlock(&resolver->lock);
}

bool lookup_is_done(struct lookup *lookup)
{
    struct resolver *resolver = lookup->resolver;
    if (resolver) {
        pthread_mutex_lock(&resolver->lock);
        if (!list_is_linked(&lookup->link))
            lookup->resolver = NULL;
        pthread_mutex_unlock(&resolver->lock);
    }
    return !lookup->resolver;
}

void lookup_cancel(struct lookup *lookup)
{
    if (!lookup->resolver)
        return;
    pthread_mutex_lock(&lookup->resolver->lock);
    list_remove(&lookup->link);
    pthread_mutex_unlock(&lookup->resolver->lock);
    lookup->resolver = NULL;
}

void resolver_count(struct resolver *resolver, struct resolver_counts *counts)
{
    pthread_mutex_lock(&resolver->lock);
    *counts = resolver->counts;
    pthread_mutex_unlock(&resolver->lock);
}

/* --- The DNS thread --- */

static void use_system_servers(struct resolver *resolver)
{
    struct name_server local;
    ASSERT(name_server_parse(STR("127.0.0.1"), &local));
    size_t count = resolver->system.server_count;
    dns_configure(resolver->context.dns, count ? resolver->system.servers : &local, MAX(count, 1),
                  resolver->context.timeout);
}

/* Polls resolv.conf, which sees a change however it was made: in place, by a rename, or behind a
 * link. A file that has lost its servers is ignored: it is being rewritten, or DHCP is renewing. */
static void follow_resolv_conf(struct resolver *resolver)
{
    struct resolv_conf conf;
    resolv_conf_read(&conf);
    resolver->read_at = loop_now();
    if ((!conf.server_count && resolver->system.server_count) ||
        resolv_conf_equal(&conf, &resolver->system))
        return;
    resolver->system = conf;
    if (resolver->uses_system_servers)
        use_system_servers(resolver);
    pthread_mutex_lock(&resolver->lock);
    lru_clear(&resolver->names);
    pthread_mutex_unlock(&resolver->lock);
}

static struct name *take_queued(struct resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    struct name *name = LIST_FRONT(&resolver->queued, struct name, link);
    if (name) {
        list_remove(&name->link);
        list_push_back(&resolver->open, &name->link);
    }
    pthread_mutex_unlock(&resolver->lock);
    return name;
}

static void give_expired_addresses(struct resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    struct name *name;
    while ((name = LIST_FRONT(&resolver->running_late, struct name, late_link)) &&
           name->late_at <= loop_now()) {
        list_remove(&name->late_link);
        name->expired.is_in_use = name->expired.since != 0;
        answer_lookups(name);
    }
    if (name)
        deadline_set(&resolver->lateness, name->late_at - loop_now());
    pthread_mutex_unlock(&resolver->lock);
}

static void run(struct task *task)
{
    struct resolver *resolver = CONTAINER_OF(task, struct resolver, task);
    if (resolver->uses_system_servers || resolver->context.search) {
        if (loop_now() - resolver->read_at >= MIN_REREAD_INTERVAL)
            follow_resolv_conf(resolver);
        deadline_set(&resolver->reread, REREAD_INTERVAL);
    }
    for (struct name *name; (name = take_queued(resolver));)
        resolution_start(&name->resolution, &resolver->context);
    give_expired_addresses(resolver);
}

static void begin(void *argument)
{
    struct resolver *resolver = argument;
    task_init(&resolver->task, run);
    deadline_init(&resolver->reread, &resolver->task);
    deadline_init(&resolver->lateness, &resolver->task);
    resolver->context.dns = dns_new();
}

static void end(void *argument)
{
    struct resolver *resolver = argument;
    list_move_all(&resolver->open, &resolver->queued);
    LIST_EACH(name, &resolver->open, struct name, link) {
        resolution_stop(&name->resolution);
        close_name(name);
    }
    dns_free(resolver->context.dns);
    deadline_free(&resolver->reread);
    deadline_free(&resolver->lateness);
    task_cancel(&resolver->task);
}

struct change {
    struct resolver *resolver;
    const struct resolver_settings *settings;
};

static void apply(void *argument)
{
    const struct change *change = argument;
    const struct resolver_settings *settings = change->settings;
    struct resolver *resolver = change->resolver;
    resolver->context.timeout = settings->timeout;
    resolver->context.search = settings->searches ? &resolver->system : NULL;
    resolver->uses_system_servers = !settings->servers.count;
    if (resolver->uses_system_servers || settings->searches)
        follow_resolv_conf(resolver);
    if (resolver->uses_system_servers)
        use_system_servers(resolver);
    else
        dns_configure(resolver->context.dns, settings->servers.items, settings->servers.count,
                      settings->timeout);
    task_wake(&resolver->task);
}

/* --- The main thread --- */

bool resolver_configure(struct resolver *resolver, const struct resolver_settings *settings,
                        struct error *error)
{
    struct hosts hosts = {.domain = settings->hosts_domain};
    bool ok = !settings->hosts_file || hosts_load(&hosts, settings->hosts_file, error);
    if (ok) {
        loop_call(resolver->loop, apply, &(struct change){resolver, settings});
        pthread_mutex_lock(&resolver->lock);
        struct hosts old = resolver->hosts;
        resolver->hosts = hosts;
        hosts = old;
        resolver->min_ttl = settings->min_ttl;
        resolver->max_ttl = settings->max_ttl;
        resolver->negative_ttl = settings->negative_ttl;
        resolver->stale_after = settings->stale_after;
        lru_clear(&resolver->names);
        pthread_mutex_unlock(&resolver->lock);
    }
    hosts_free(&hosts);
    return ok;
}

struct resolver *resolver_new(const struct resolver_settings *settings, struct error *error)
{
    struct resolver *resolver = mem_zalloc(sizeof *resolver);
    if (!resolver || !(resolver->loop = loop_spawn("dns"))) {
        error_set(error, "cannot start the DNS thread: %s", strerror(errno));
        mem_free(resolver);
        return NULL;
    }
    pthread_mutex_init(&resolver->lock, NULL);
    list_init(&resolver->queued);
    list_init(&resolver->open);
    list_init(&resolver->running_late);
    lru_init(&resolver->names, destroy_name);
    ip_counts_init(&resolver->askers);
    loop_call(resolver->loop, begin, resolver);
    if (!resolver->context.dns)
        error_set(error, "out of memory");
    else if (resolver_configure(resolver, settings, error))
        return resolver;
    resolver_free(resolver);
    return NULL;
}

void resolver_free(struct resolver *resolver)
{
    if (!resolver)
        return;
    loop_call(resolver->loop, end, resolver);
    loop_join(resolver->loop);
    lru_clear(&resolver->names);
    ip_counts_free(&resolver->askers);
    hosts_free(&resolver->hosts);
    pthread_mutex_destroy(&resolver->lock);
    mem_free(resolver);
}
