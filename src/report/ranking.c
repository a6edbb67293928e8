#include "report/ranking.h"

#include "base/hash.h"

static void set_name(struct rank *rank, struct str name)
{
    size_t len = MIN(name.len, RANKING_NAME_MAX);
    memmove(rank->name, name.data + name.len - len, len); /* GCC's inline memcpy is slower */
    if (len < name.len)
        memset(rank->name, '.', 3);
    rank->name_len = (uint8_t)len;
}

/* Both scans are branch-free, since an early exit would be mispredicted. */
static size_t way_with_tag(const uint64_t *tags, uint64_t tag)
{
    size_t found = RANKING_WAYS;
    for (size_t way = 0; way < RANKING_WAYS; way++)
        found = tags[way] == tag ? way : found;
    return found;
}

static size_t lightest_way(const uint64_t *weights)
{
    uint64_t least = UINT64_MAX;
    for (size_t way = 0; way < RANKING_WAYS; way++)
        least = MIN(least, weights[way] * RANKING_WAYS + way);
    return least % RANKING_WAYS;
}

/* Names are compared by their keyed 63-bit hash alone, which is enough for a statistic. */
static size_t place_of(struct ranking *ranking, uint64_t tag, struct str name)
{
    size_t first = (tag >> 1) % RANKING_SETS * RANKING_WAYS;
    size_t way = way_with_tag(&ranking->tags[first], tag);
    if (way < RANKING_WAYS)
        return first + way;
    size_t place = first + lightest_way(&ranking->weights[first]);
    ranking->tags[place] = tag;
    ranking->ranks[place].tally = (struct rank_tally){0};
    set_name(&ranking->ranks[place], name);
    return place;
}

static void add(struct ranking *ranking, size_t place, uint64_t weight,
                const struct rank_tally *tally)
{
    struct rank_tally *sum = &ranking->ranks[place].tally;
    ranking->weights[place] += MAX(weight, 1); /* so that a free place is always the lightest */
    sum->requests += tally->requests;
    sum->bytes += tally->bytes;
    sum->saved_bytes += tally->saved_bytes;
}

void ranking_add(struct ranking *ranking, struct str name, uint64_t weight,
                 const struct rank_tally *tally)
{
    if (name.len)
        add(ranking, place_of(ranking, hash_keyed(name) | 1, name), weight, tally);
}

void ranking_remove(struct ranking *ranking, size_t place)
{
    ranking->tags[place] = ranking->weights[place] = 0;
    ranking->ranks[place] = (struct rank){0};
}

void ranking_move(struct ranking *to, struct ranking *from)
{
    for (size_t i = 0; i < RANKING_SIZE; i++) {
        const struct rank *rank = &from->ranks[i];
        if (!from->tags[i])
            continue;
        add(to, place_of(to, from->tags[i], rank_name(rank)), from->weights[i], &rank->tally);
        from->tags[i] = from->weights[i] = 0;
    }
}

static uint64_t measure(const struct rank *rank, enum rank_order order)
{
    return order == RANK_BY_BYTES ? rank->tally.bytes : rank->tally.requests;
}

size_t ranking_top(const struct ranking *ranking, enum rank_order order, const struct rank **top,
                   size_t limit)
{
    size_t count = 0;
    for (size_t i = 0; i < RANKING_SIZE; i++) {
        const struct rank *rank = &ranking->ranks[i];
        if (!ranking->tags[i])
            continue;
        size_t at = count;
        for (; at > 0 && measure(top[at - 1], order) < measure(rank, order); at--)
            if (at < limit)
                top[at] = top[at - 1];
        if (at < limit)
            top[at] = rank;
        count = MIN(count + 1, limit);
    }
    return count;
}

void rankings_move(struct rankings *to, struct rankings *from)
{
    ranking_move(&to->sites, &from->sites);
    ranking_move(&to->clients, &from->clients);
    ranking_move(&to->reasons, &from->reasons);
}
