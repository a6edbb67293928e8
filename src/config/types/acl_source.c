#include "config/types/acl_source.h"

#include "base/spelling.h"
#include "base/text.h"
#include "config/lists/line_syntax.h"
#include "config/lists/list_file.h"
#include "config/lists/list_url.h"
#include "config/squid/syntax.h"
#include "config/types/types.h"
#include "rules/domain_set.h"
#include "rules/header_set.h"
#include "rules/network_set.h"
#include "rules/note_set.h"
#include "rules/url_set.h"

#include <netdb.h>

enum {
    MAX_WRONG_LINES_SHOWN = 20,
    LINES_OF_A_LONG_LIST = 100, /* which nobody is likely to have typed */
};

struct source {
    struct acl *acl;
    const struct acl_type *type;
    struct error *error;
    struct reader *reader;
    struct place place; /* of the file's name */
    bool is_squid, subdomains;
    bool is_published, says_if_published;
    struct squid_syntax syntax;
    struct buf value;
    size_t idle_count;
    struct error first_idle;
};

static bool add_host(struct source *source, struct str name)
{
    if (source->type->values != &network_set_type)
        return error_set(source->error, "%s does not take {host: NAME}", source->type->name);
    struct addrinfo *found = type_resolve_host(name, source->error);
    if (!found) {
        acl_note_missing(source->acl, source->type);
        return type_is_offline();
    }
    bool ok = true;
    for (const struct addrinfo *each = found; ok && each; each = each->ai_next) {
        struct address address = address_from_socket(each->ai_addr);
        ok = acl_add(source->acl, source->type, str_from(address_format_ip(&address).text),
                     source->error);
    }
    freeaddrinfo(found);
    return ok;
}

static bool add_value(struct source *source, struct str text)
{
    struct buf *value = &source->value;
    enum squid_value kind = SQUID_VALUE_PLAIN;
    value->len = 0;
    if (source->subdomains) {
        list_add_with_subdomains(value, text);
    } else if (source->is_squid) {
        kind = squid_syntax_read(&source->syntax, source->type, text, value, source->error);
    } else {
        if (source->syntax.header.len)
            buf_printf(value, "%.*s ", STR_ARG(source->syntax.header));
        buf_add(value, source->syntax.ignore_case ? STR("(?i)") : STR(""));
        buf_add(value, text);
    }
    if (value->failed)
        return error_set(source->error, "out of memory");
    if ((kind == SQUID_VALUE_IDLE || kind == SQUID_VALUE_ODD) && !source->idle_count++)
        source->first_idle = *source->error;
    if (kind == SQUID_VALUE_HOST)
        return add_host(source, text);
    return kind == SQUID_VALUE_PLAIN || kind == SQUID_VALUE_ODD
               ? acl_add(source->acl, source->type, buf_str(value), source->error)
               : kind != SQUID_VALUE_WRONG;
}

static bool add_line(struct source *source, struct str line)
{
    struct str names;
    if (source->type->values == &network_set_type && !source->is_squid &&
        !(line = address_line_without_remark(line)).len)
        return true;
    if (source->type->values != &domain_set_type || !hosts_line_split(line, &names))
        return add_value(source, line);
    for (struct str name; (name = str_cut_word(&names)).len;)
        if (!hosts_name_is_own(name) && !add_value(source, name))
            return false;
    return true;
}

/* Wrong lines are problems even if the line that names the file, at `place`, has its own. */
static bool add_lines(struct reader *reader, struct source *source, struct place place,
                      const char *path, struct str rest)
{
    size_t wrong = 0, number = 1;
    bool is_empty = true;
    for (; rest.len && wrong < MAX_WRONG_LINES_SHOWN; number++) {
        struct str line = list_line_without_comment(str_cut(&rest, '\n'));
        is_empty &= !line.len;
        if (!line.len || add_line(source, line))
            continue;
        error_prefix(source->error, "%s:%zu: ", path, number);
        place_error(place, source->error);
        problems_add(reader->problems, source->error->text);
        wrong++;
    }
    /* An empty file is what a failed download of a blocklist leaves. */
    if (is_empty)
        diag(DIAG_WARNING, "%s: the list is empty", path);
    if (wrong && number > LINES_OF_A_LONG_LIST && published_list_suits(source->type))
        diag(DIAG_NOTICE, "%s: to skip the bad lines of a list that others publish, write %s", path,
             source->is_squid ? "--published before its name" : "published: true beside file");
    return !wrong || reader_fail(reader);
}

static struct list_format format_of(const struct source *source)
{
    return (struct list_format){source->type, source->subdomains, source->is_squid,
                                source->syntax.ignore_case, .is_download = false};
}

static bool is_published(const struct source *source, struct str text)
{
    if (source->says_if_published)
        return source->is_published;
    return source->subdomains || source->type->values == &url_set_type ||
           (!source->is_squid && published_list_shows(source->type, text));
}

static bool name_values(const struct source *source, struct str file)
{
    return acl_set_file(source->acl, source->type, file) ||
           error_set(source->error, "out of memory");
}

static bool add_file(void *context, const char *path)
{
    struct source source = *(const struct source *)context;
    struct reader *reader = source.reader;
    struct list_format format = format_of(&source);
    struct buf text = {0};
    bool ok = text_read_file(path, ACL_MAX_FILE_SIZE, &text, source.error) &&
              name_values(&source, str_from(path));
    if (ok && !is_published(&source, buf_str(&text)))
        ok = add_lines(reader, &source, source.place, path, buf_str(&text));
    else
        ok = (ok && list_file_add_published(reader, source.acl, &format, path, buf_str(&text))) ||
             place_error(source.place, source.error);
    if (ok && source.idle_count)
        diag(DIAG_WARNING,
             "%s: %zu of its values are passed over, or mean something else than they seem to; the "
             "first: %s",
             path, source.idle_count, source.first_idle.text);
    buf_free(&text);
    buf_free(&source.value);
    return ok && name_values(&source, STR(""));
}

static bool read_list_key(struct reader *reader, struct source *source, const struct node *node,
                          const char *key)
{
    const struct set_type *values = source->type->values;
    if (strcmp(key, "subdomains") == 0)
        return values == &domain_set_type || values == &url_set_type
                   ? reader_parse(reader, type_switch.parse, key, node, &source->subdomains)
                   : NODE_ERROR(node, reader->error, "subdomains is for domains and url_prefix");
    if (!published_list_suits(source->type))
        return NODE_ERROR(node, reader->error, "%s does not take %s", source->type->name, key);
    if (strcmp(key, "published") != 0)
        return true;
    source->says_if_published = true;
    return reader_parse(reader, type_switch.parse, key, node, &source->is_published);
}

static bool read_key(struct reader *reader, struct source *source, const struct node *node)
{
    static const char *const keys[] = {"file", "host",  "syntax",     "ignore_case", "header",
                                       "url",  "every", "subdomains", "published"};
    struct str key = node->key->text;
    struct spelling spelling = {.given = key};
    size_t i = 0;
    while (i < COUNT_OF(keys) && !spelling_try(&spelling, str_from(keys[i])))
        i++;
    if (i == COUNT_OF(keys)) {
        spelling_error(&spelling, "key", reader->error);
        return place_error(node->key->place, reader->error);
    }
    if (!reader_expect_text(reader, node, keys[i]))
        return false;
    if (str_word_index("url every subdomains published", key) >= 0)
        return read_list_key(reader, source, node, keys[i]);
    if (str_equal_nocase(key, STR("syntax"))) {
        source->is_squid = str_equal_nocase(node->text, STR("squid"));
        return source->is_squid || NODE_ERROR(node, reader->error, "syntax: write squid");
    }
    if (str_equal_nocase(key, STR("header"))) {
        source->syntax.header = node->text;
        return source->type->values == &header_set_type || source->type->values == &note_set_type ||
               NODE_ERROR(node, reader->error, "header is for req_header, rep_header and note");
    }
    if (!str_equal_nocase(key, STR("ignore_case")))
        return true;
    if (!squid_syntax_takes_regexes(source->type))
        return NODE_ERROR(node, reader->error, "ignore_case is for regular expressions");
    return reader_parse(reader, type_switch.parse, keys[i], node, &source->syntax.ignore_case);
}

bool acl_source_read(struct reader *reader, struct acl *acl, const struct acl_type *type,
                     const struct node *map)
{
    struct source source = {acl, type, .error = reader->error, .reader = reader};
    for (const struct node *node = map->first; node; node = node->next)
        if (!read_key(reader, &source, node))
            return false;
    const struct node *file = node_get(map, STR("file")), *host = node_get(map, STR("host"));
    const struct node *url = node_get(map, STR("url")), *every = node_get(map, STR("every"));
    if (!!file + !!host + !!url != 1)
        return NODE_ERROR(map, reader->error, "%s: expected a value or {file: PATH}%s", type->name,
                          url ? ", or a url without a file or a host" : "");
    if (every && !url)
        return NODE_ERROR(every, reader->error, "every is for a list with a url");
    if (host)
        return add_host(&source, host->text) || place_error(host->place, reader->error);
    if (file) {
        source.place = file->place;
        return list_file_each(reader, file, add_file, &source);
    }
    if (source.says_if_published && !source.is_published)
        return NODE_ERROR(map, reader->error, "a list with a url is always read as published");
    struct list_format format = format_of(&source);
    return list_url_read(reader, acl, &format, url, every);
}
