#include "rules/network_set.h"

#include "base/buf.h"

#include <stdlib.h>

enum {
    IP_SIZE = 16,
    IP_BITS = 128,
    IPV4_BITS = 32
};

struct range {
    uint8_t first[IP_SIZE], last[IP_SIZE];
    uint32_t position;
};

struct network_set {
    struct buf ranges; /* once sealed: in order, and none lies within another */
};

static const struct {
    const char *name, *ranges;
} keywords[] = {
    {"all", "::/0"},
    {"ipv4", "0.0.0.0/0"},
    {"ipv6", "::-::fffe:ffff:ffff ::1:0:0:0-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"},
};

static size_t count_of(const void *set)
{
    return ((const struct network_set *)set)->ranges.len / sizeof(struct range);
}

static bool bit_at(const struct address *address, unsigned index)
{
    return address->ip[index / 8] & (0x80 >> index % 8);
}

/* Counts the bits that a prefix length or a netmask leaves to hosts, of the last `width`. */
static bool parse_mask(struct str text, unsigned width, unsigned *host_bits)
{
    uint64_t prefix;
    if (str_to_u64(text, &prefix)) {
        *host_bits = width - (unsigned)prefix;
        return prefix <= width;
    }
    struct address mask;
    if (width != IPV4_BITS || !address_parse_ip(text, &mask) || !address_is_ipv4(&mask))
        return false;
    unsigned index = IP_BITS - width;
    while (index < IP_BITS && bit_at(&mask, index))
        index++;
    *host_bits = IP_BITS - index;
    while (index < IP_BITS && !bit_at(&mask, index))
        index++;
    return index == IP_BITS;
}

static bool add_range(struct network_set *set, struct str value, struct error *error)
{
    struct str mask = value, ends = str_cut(&mask, '/');
    struct str to = ends, from = str_cut(&to, '-');
    struct address first, last;
    if (!address_parse_ip(from, &first) ||
        !address_parse_ip(str_find(ends, '-') ? to : from, &last))
        return error_set(error,
                         "\"%.*s\" is not an IP address, a network such as 10.0.0.0/8 or a range "
                         "such as 10.0.0.5-10.0.0.9",
                         STR_ARG(str_take(value, 100)));
    if (to.len && !str_find(from, ':') != !str_find(to, ':'))
        return error_set(error, "the range %.*s mixes IPv4 and IPv6", STR_ARG(ends));
    if (memcmp(first.ip, last.ip, IP_SIZE) > 0)
        return error_set(error, "the range %.*s ends before it starts", STR_ARG(ends));

    unsigned width = str_find(from, ':') ? IP_BITS : IPV4_BITS, host_bits = 0;
    if (str_find(value, '/') && !parse_mask(mask, width, &host_bits))
        return error_set(error, "\"%.*s\" is not a netmask or a prefix length from 0 to %u",
                         STR_ARG(str_take(mask, 100)), width);
    for (unsigned index = IP_BITS - host_bits; index < IP_BITS; index++) {
        first.ip[index / 8] &= ~(0x80 >> index % 8);
        last.ip[index / 8] |= 0x80 >> index % 8;
    }
    struct range range = {.position = (uint32_t)count_of(set)};
    memcpy(range.first, first.ip, IP_SIZE);
    memcpy(range.last, last.ip, IP_SIZE);
    buf_add_bytes(&set->ranges, &range, sizeof range);
    return true;
}

static bool add(void *set, struct str value, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(keywords); i++) {
        if (!str_equal_nocase(value, str_from(keywords[i].name)))
            continue;
        for (struct str rest = str_from(keywords[i].ranges); rest.len;)
            add_range(set, str_cut_word(&rest), error);
        return true;
    }
    return add_range(set, value, error);
}

/* By their starts, and then the widest first. */
static int compare_ranges(const void *one, const void *other)
{
    const struct range *a = one, *b = other;
    int order = memcmp(a->first, b->first, IP_SIZE);
    if (!order)
        order = memcmp(b->last, a->last, IP_SIZE);
    return order ? order : (a->position > b->position) - (a->position < b->position);
}

static bool seal(void *self)
{
    struct buf *all = &((struct network_set *)self)->ranges;
    if (all->failed || all->len == 0)
        return !all->failed;
    struct range *ranges = (struct range *)all->data, *kept = ranges;
    size_t count = all->len / sizeof *ranges;
    qsort(ranges, count, sizeof *ranges, compare_ranges);
    for (size_t i = 1; i < count; i++)
        if (memcmp(ranges[i].last, kept->last, IP_SIZE) > 0)
            *++kept = ranges[i];
    all->len = (size_t)(kept + 1 - ranges) * sizeof *ranges;
    return true;
}

const struct set_type network_set_type = {sizeof(struct network_set), add, seal, set_free_buf,
                                          count_of};

static int compare_with_range(const void *ip, const void *item)
{
    const struct range *range = item;
    return memcmp(ip, range->first, IP_SIZE) < 0 ? -1 : memcmp(ip, range->last, IP_SIZE) > 0;
}

static const struct range *search(const struct network_set *set, const uint8_t *ip)
{
    size_t count = count_of(set);
    return count ? bsearch(ip, set->ranges.data, count, sizeof(struct range), compare_with_range)
                 : NULL;
}

bool network_set_has(const struct network_set *set, const struct address *address)
{
    return search(set, address->ip) != NULL;
}

static void write_range(struct buf *out, const struct range *range)
{
    struct address first = {0}, last = {0};
    memcpy(first.ip, range->first, IP_SIZE);
    memcpy(last.ip, range->last, IP_SIZE);
    unsigned prefix = 0;
    while (prefix < IP_BITS && bit_at(&first, prefix) == bit_at(&last, prefix))
        prefix++;
    unsigned end = prefix;
    while (end < IP_BITS && !bit_at(&first, end) && bit_at(&last, end))
        end++;
    buf_add(out, str_from(address_format_ip(&first).text));
    if (end < IP_BITS)
        buf_printf(out, "-%s", address_format_ip(&last).text);
    else if (prefix < IP_BITS)
        buf_printf(out, "/%u", prefix - (address_is_ipv4(&first) ? IP_BITS - IPV4_BITS : 0));
}

bool network_set_find(const struct network_set *set, const struct address *address,
                      struct set_match *match)
{
    const struct range *range = search(set, address->ip);
    if (range) {
        write_range(&match->value, range);
        match->position = range->position;
    }
    return range != NULL;
}

static bool has_range(const struct network_set *set, const struct range *range)
{
    const struct range *found = search(set, range->first);
    if (!found)
        return false;
    const struct range *last = (const struct range *)set->ranges.data + count_of(set) - 1;
    while (found < last && memcmp(found[1].first, found->last, IP_SIZE) <= 0)
        found++;
    return memcmp(range->last, found->last, IP_SIZE) <= 0;
}

bool network_set_covers(const struct network_set *wide, const struct network_set *narrow)
{
    const struct range *ranges = (const struct range *)narrow->ranges.data;
    for (size_t i = 0; i < narrow->ranges.len / sizeof *ranges; i++)
        if (!has_range(wide, &ranges[i]))
            return false;
    return narrow->ranges.len > 0;
}

bool network_set_has_all(const struct network_set *set)
{
    struct range all = {0};
    memset(all.last, 0xff, IP_SIZE);
    return has_range(set, &all);
}
