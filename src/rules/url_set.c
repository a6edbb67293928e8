#include "rules/url_set.h"

#include "http/host.h"
#include "rules/text_set.h"

struct url_set {
    struct arena arena;
    struct text_set *hosts, *prefixes; /* NULL while it is empty */
    size_t longest;                    /* of the paths */
};

/* ".host/path" in its one spelling. What does not fit is longer than any entry, and is left out. */
struct key {
    char text[1 + HTTP_MAX_HOST_LEN + URL_SET_MAX_PATH_LEN + 1];
    size_t path_at, len;
};

/* squidGuard's "(www|web|ftp)[0-9]*\.", unless only a top-level domain would be left. */
static struct str without_service(struct str host)
{
    struct str rest = host, label = str_cut(&rest, '.');
    while (label.len && ascii_is_digit(label.data[label.len - 1]))
        label.len--;
    return str_word_index("www web ftp", label) >= 0 && str_find(rest, '.') ? rest : host;
}

static void put(struct key *key, char c)
{
    if (key->len < sizeof key->text)
        key->text[key->len++] = c;
}

static char cut_decoded(struct str *rest)
{
    int byte = rest->data[0] == '%' ? str_hex_byte(str_skip(*rest, 1)) : -1;
    char c = (char)(byte < 0 ? rest->data[0] : byte);
    *rest = str_skip(*rest, byte < 0 ? 1 : 3);
    return ascii_lower(c);
}

/* Appends the next segment, and returns how many dots it is made of, or SIZE_MAX. */
static size_t put_segment(struct key *key, struct str *rest)
{
    size_t dots = 0;
    put(key, '/');
    for (char c; rest->len && (c = cut_decoded(rest)) != '/';) {
        dots = c == '.' && dots != SIZE_MAX ? dots + 1 : SIZE_MAX;
        put(key, c);
    }
    return dots;
}

/* Decodes escapes, and removes empty and dot segments (RFC 3986, 5.2.4), as a server would. */
static void put_path(struct key *key, struct str rest)
{
    size_t left_out = 0;
    while (rest.len) {
        size_t start = key->len, dots = put_segment(key, &rest);
        if (dots > 2) {
            left_out += start == sizeof key->text;
            continue;
        }
        key->len = start;
        if (dots == 2 && left_out)
            left_out--;
        else if (dots == 2)
            while (key->len > key->path_at && key->text[--key->len] != '/')
                continue;
    }
}

static void make_key(struct key *key, struct str host, struct str target)
{
    host = str_take(without_service(host), HTTP_MAX_HOST_LEN);
    key->text[0] = '.';
    memcpy(key->text + 1, host.data, host.len);
    key->len = key->path_at = 1 + host.len;
    put_path(key, str_cut(&target, '?'));
    if (target.len)
        put(key, '?');
    while (target.len)
        put(key, cut_decoded(&target));
}

static struct str without_port(struct str authority)
{
    const char *colon = authority.len ? memrchr(authority.data, ':', authority.len) : NULL;
    uint64_t port;
    return colon && str_to_u64(str_between(colon + 1, authority.data + authority.len), &port)
               ? str_between(authority.data, colon)
               : authority;
}

static bool add(void *self, struct str value, struct error *error)
{
    struct url_set *set = self;
    struct str rest = value;
    bool has_subdomains = str_cut_prefix(&rest, STR("."));
    struct str scheme = str_cut(&(struct str){rest.data, rest.len}, '/');
    if (str_word_index("http: https: ftp:", scheme) >= 0)
        rest = str_without_prefix(str_skip(rest, scheme.len), STR("//"));
    rest = str_cut(&rest, '#');
    size_t len = 0;
    while (len < rest.len && rest.data[len] != '/' && rest.data[len] != '?')
        len++;
    struct http_host host;
    if (!http_host_parse(without_port(str_take(rest, len)), &host))
        return error_set(error, "\"%.*s\" is not the start of a URL, such as example.com/games",
                         STR_ARG(str_take(value, 100)));
    struct key key;
    make_key(&key, http_host_str(&host), str_skip(rest, len));
    if (key.len - key.path_at > URL_SET_MAX_PATH_LEN)
        return error_set(error, "a path may have at most %d bytes", URL_SET_MAX_PATH_LEN);
    if ((!set->hosts && !(set->hosts = set_new(&text_set_type, &set->arena))) ||
        (!set->prefixes && !(set->prefixes = set_new(&text_set_type, &set->arena))))
        return error_set(error, "out of memory");
    set->longest = MAX(set->longest, key.len - key.path_at);
    struct str prefix = str_skip((struct str){key.text, key.len}, !has_subdomains);
    struct str name = str_between(prefix.data, key.text + key.path_at);
    return (text_set_has(set->hosts, name) || text_set_type.add(set->hosts, name, error)) &&
           text_set_type.add(set->prefixes, prefix, error);
}

static void free_set(void *self)
{
    arena_clear(&((struct url_set *)self)->arena);
}

static size_t next_position(const void *self)
{
    const struct url_set *set = self;
    return set->prefixes ? text_set_count(set->prefixes) : 0;
}

const struct set_type url_set_type = {sizeof(struct url_set), add, NULL, free_set, next_position};

/* A prefix ends where a segment or a parameter does, so "/games" is not the start of "/gameshow".
 */
static bool may_end_at(const struct key *key, size_t at)
{
    return at == key->len || str_find(STR("/?&;"), key->text[at]) ||
           str_find(STR("&="), key->text[at - 1]);
}

/* Empty if there is none. */
static struct str find_prefix(const struct url_set *set, const struct key *key, size_t from)
{
    const char *start = key->text + from;
    if (!text_set_has(set->hosts, str_between(start, key->text + key->path_at)))
        return STR("");
    for (size_t at = key->path_at; at <= MIN(key->len, key->path_at + set->longest); at++)
        if (may_end_at(key, at) && text_set_has(set->prefixes, str_between(start, key->text + at)))
            return str_between(start, key->text + at);
    return STR("");
}

bool url_set_find(const struct url_set *set, struct str host, struct str path,
                  struct set_match *match)
{
    if (!set->prefixes || !host.len)
        return false;
    struct key key;
    make_key(&key, host, path);
    struct str prefix = {0};
    for (size_t from = 0; from < key.path_at && !prefix.len; from++)
        if (from == 1 || key.text[from] == '.')
            prefix = find_prefix(set, &key, from);
    if (prefix.len && match) {
        buf_add(&match->value, prefix);
        match->position = text_set_position(set->prefixes, prefix);
    }
    return prefix.len > 0;
}

bool url_set_has(const struct url_set *set, struct str host, struct str path)
{
    return url_set_find(set, host, path, NULL);
}
