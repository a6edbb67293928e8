#include "config/lists/list_url.h"

static bool read_url(struct subscribed_list *list, struct arena *arena, struct error *error)
{
    struct http_fault fault;
    if (list->written.len > SUBSCRIBED_MAX_URL_LEN)
        return error_set(error, "url: it may have at most %d bytes", SUBSCRIBED_MAX_URL_LEN);
    if (!arena_keep(arena, &list->written))
        return error_set(error, "out of memory");
    if (!http_url_parse(list->written, arena, &list->url, &fault))
        return error_set(error, "url: %s; write it like https://lists.example/ads.txt",
                         fault.reason);
    return str_word_index("http https", list->url.scheme) >= 0 ||
           error_set(error, "url: only http:// and https:// can be fetched");
}

static bool read_interval(struct reader *reader, struct str text, void *field)
{
    usec_t *every = field;
    return units_parse_duration(text, every, reader->error) &&
           ((*every >= SUBSCRIBED_MIN_INTERVAL && *every <= SUBSCRIBED_MAX_INTERVAL) ||
            error_set(reader->error, "it must be from %s to %s",
                      units_format_duration(SUBSCRIBED_MIN_INTERVAL).text,
                      units_format_duration(SUBSCRIBED_MAX_INTERVAL).text));
}

/* The ACL, its type and the URL are what tells lists apart in the metrics. */
static bool append(struct subscribed_list **end, struct subscribed_list *list, struct error *error)
{
    size_t count = 0;
    for (; *end; end = &(*end)->next, count++)
        if (str_equal((*end)->acl, list->acl) && (*end)->format.type == list->format.type &&
            str_equal((*end)->url.text, list->url.text))
            return error_set(error, "this ACL has that url already");
    if (count == SUBSCRIBED_MAX_LISTS)
        return error_set(error, "at most %d lists may have a url", SUBSCRIBED_MAX_LISTS);
    *end = list;
    return true;
}

bool list_url_read(struct reader *reader, struct acl *acl, const struct list_format *format,
                   const struct node *url, const struct node *every)
{
    struct arena *arena = reader->scope.arena;
    struct subscribed_list *list = arena_alloc(arena, sizeof *list);
    if (!list)
        return error_set(reader->error, "out of memory");
    *list = (struct subscribed_list){.acl = acl_name(acl),
                                     .written = str_trim(url->text),
                                     .every = SUBSCRIBED_USUAL_INTERVAL,
                                     .format = *format};
    list->format.is_download = true;
    if (every && !reader_parse(reader, read_interval, "every", every, &list->every))
        return false;
    if (!read_url(list, arena, reader->error) ||
        !append(reader->subscriptions, list, reader->error))
        return place_error(url->place, reader->error);
    /* A query may hold a token, as the user's name and password that `text` lacks may. */
    struct str shown = list->url.text;
    list->ref.name = str_cut(&shown, '?');
    acl_add_list(acl, format->type, &list->ref);
    return true;
}
