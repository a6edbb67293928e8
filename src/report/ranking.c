#include "report/ranking.h"

#include "base/hash.h"

static void set_name(struct rank *rank, struct str name)
{
    struct str mark = name.len > RANKING_NAME_MAX ? STR("...") : STR("");
    name = str_skip(name, name.len - MIN(name.len, RANKING_NAME_MAX - mark.len));
    memcpy(rank->name, mark.data, mark.len);
    memcpy(rank->name + mark.len, name.data, name.len);
    rank->name_len = (uint8_t)(mark.len + name.len);
}

/* The tag is keyed and has 63 bits, which is proof enough of a name for a statistic. */
static size_t place_of(struct ranking *ranking, uint64_t tag, struct str name)
{
    size_t first = (tag >> 1) % RANKING_SETS * RANKING_WAYS, lightest = first;
    for (size_t i = first; i < first + RANKING_WAYS; i++)
        if (ranking->tags[i] == tag)
            return i;
    for (size_t i = first + 1; i < first + RANKING_WAYS; i++)
        if (ranking->weights[i] < ranking->weights[lightest])
            lightest = i;
    ranking->tags[lightest] = tag;
    ranking->ranks[lightest].tally = (struct rank_tally){0};
    set_name(&ranking->ranks[lightest], name);
    return lightest;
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
