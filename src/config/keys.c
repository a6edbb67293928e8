#include "config/keys.h"

#include "base/spelling.h"

#include <stdio.h>

/* A section is a prefix of option keys, such as "" or "cache.memory.". */

/* The key by which `section` leads to `option`, or nothing if it does not. */
static struct str key_within(struct str section, const struct option *option)
{
    struct str path = str_from(option->key), rest = str_skip(path, section.len);
    return str_starts_with(path, section) ? str_cut(&rest, '.') : STR("");
}

/* The first option that the given key leads to. The options of one section are adjacent. */
static const struct option *find_within(const struct option *table, struct str section,
                                        struct spelling *spelling)
{
    struct str previous = {0};
    for (const struct option *option = table; option->key; option++) {
        struct str key = key_within(section, option);
        if (key.len && !str_equal(key, previous) && spelling_try(spelling, key))
            return option;
        previous = key;
    }
    return NULL;
}

/* The nearest key at any level. */
struct guess {
    struct str given, key;
    char parent[100];
    size_t distance;
};

static void consider(struct guess *guess, struct str name, const char *list, struct str path)
{
    struct spelling spelling = {.given = guess->given};
    if ((!spelling_try(&spelling, name) && !spelling.nearest.len) ||
        spelling.distance >= guess->distance)
        return;
    const char *dot = memrchr(path.data, '.', path.len);
    struct str section = str_between(path.data, dot ? dot : path.data);
    guess->distance = spelling.distance;
    guess->key = str_skip(path, dot ? section.len + 1 : 0);
    snprintf(guess->parent, sizeof guess->parent, "%s%s%.*s", list, *list && section.len ? "." : "",
             STR_ARG(section));
}

static void guess_anywhere(struct guess *guess, const struct option *table, const char *list)
{
    for (const struct option *option = table; option->key; option++) {
        for (struct str rest = str_from(option->key); rest.len;) {
            struct str key = str_cut(&rest, '.');
            struct str path = str_between(option->key, key.data + key.len);
            consider(guess, key, list, path);
            consider(guess, path, list, path);
        }
        if (option->members)
            guess_anywhere(guess, option->members, option->key);
    }
}

static void refuse_key(const struct node *key, const struct spelling *nearby, struct error *error)
{
    /* A key at another level must be clearly nearer than one at this level. */
    struct guess guess = {.given = key->text, .distance = 3};
    if (nearby->nearest.len)
        guess.distance = nearby->distance - 1;
    guess_anywhere(&guess, config_options(), "");
    if (guess.key.len)
        error_set(error, "unknown key \"%.*s\"; did you mean \"%.*s\", %s%s?", STR_ARG(key->text),
                  STR_ARG(guess.key), *guess.parent ? "indented under " : "at the top level",
                  guess.parent);
    else
        spelling_error(nearby, "key", error);
    place_error(key->place, error);
}

static bool check_section(struct reader *reader, const struct option *table, struct str section,
                          const struct node *map)
{
    if (map->kind == NODE_TEXT || map->kind == NODE_LIST) {
        struct spelling keys = {0};
        find_within(table, section, &keys);
        NODE_ERROR(
            map, reader->error, "%.*s takes \"key: value\" pairs; its keys are %s",
            STR_ARG(section.len ? str_take(section, section.len - 1) : STR("the configuration")),
            keys.valid);
        return reader_note(reader);
    }
    bool ok = true;
    for (const struct node *value = map->first; value && !reader_has_enough(reader);
         value = value->next) {
        struct spelling spelling = {.given = value->key->text};
        const struct option *option = find_within(table, section, &spelling);
        size_t end = section.len + spelling.given.len;
        if (!option) {
            refuse_key(value->key, &spelling, reader->error);
            ok = reader_note(reader);
        } else if (option->key[end] == '.') {
            ok &= check_section(reader, table, (struct str){option->key, end + 1}, value);
        }
    }
    return ok;
}

bool keys_check(struct reader *reader, const struct option *table, const struct node *map)
{
    return check_section(reader, table, STR(""), map);
}
