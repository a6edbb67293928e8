#include "report/log_privacy.h"

enum {
    IPV6_BYTES_SHOWN = 6
};

static unsigned code_shows(enum log_code code)
{
    switch (code) {
    case CODE_CLIENT_IP:
    case CODE_CLIENT_NAME:
        return LOG_SHOWS_CLIENT;
    case CODE_USER:
    case CODE_LOGIN:
    case CODE_HELPER_USER:
        return LOG_SHOWS_USER;
    case CODE_HOST:
    case CODE_SERVER_NAME:
    case CODE_TLS_NAME:
        return LOG_SHOWS_SITE;
    case CODE_LOGGED_URL:
    case CODE_URL:
        return LOG_SHOWS_SITE | LOG_SHOWS_URL;
    default:
        return 0;
    }
}

unsigned log_style_shows(const struct log_style *style)
{
    if (style->format != LOG_FORMAT_PATTERN)
        return LOG_SHOWS_ALL;
    unsigned shows = LOG_SHOWS_REQUEST;
    for (const struct log_token *token = style->pattern->tokens; token; token = token->next)
        shows |= code_shows(token->code);
    return shows;
}

void log_mask_client(struct address *client, uint32_t hidden)
{
    static const struct address localhost = {.ip = {[10] = 0xff, 0xff, 127, 0, 0, 1}};
    if (!address_is_ipv4(client) && !address_is_loopback(client))
        memset(client->ip + IPV6_BYTES_SHOWN, 0, sizeof client->ip - IPV6_BYTES_SHOWN);
    else if (address_is_ipv4(client) && !address_same_ip(client, &localhost))
        for (size_t i = sizeof client->ip; hidden; hidden >>= 8)
            client->ip[--i] &= (uint8_t)~hidden;
}
