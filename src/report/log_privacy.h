/* What the access log may tell of a request. The history keeps no more. */
#pragma once

#include "config/log_settings.h"
#include "net/address.h"

enum log_shows {
    LOG_SHOWS_REQUEST = 1 << 0, /* that there was one */
    LOG_SHOWS_CLIENT = 1 << 1,
    LOG_SHOWS_USER = 1 << 2,
    LOG_SHOWS_SITE = 1 << 3,
    LOG_SHOWS_URL = 1 << 4,
    LOG_SHOWS_ALL = (1 << 5) - 1,
};

/* The flags for what its lines hold. */
unsigned log_style_shows(const struct log_style *style);

/* Clears the `hidden` bits of an IPv4 address, or all but 48 of an IPv6 one. Like Squid, this
 * leaves 127.0.0.1 and ::1 whole. */
void log_mask_client(struct address *client, uint32_t hidden);

/* Without `query_strings`, it ends at its question mark. */
static inline struct str log_shown_url(struct str url, bool query_strings)
{
    const char *query = query_strings ? NULL : str_find(url, '?');
    return query ? str_between(url.data, query + 1) : url;
}
