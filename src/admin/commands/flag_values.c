#include "admin/commands/flag_values.h"

#include "base/spelling.h"

bool flag_read_count(const struct invocation *call, enum flag flag, size_t *count,
                     struct error *error)
{
    struct str text = str_from(call->flags[flag]);
    uint64_t value = UINT64_MAX;
    if (!text.len)
        return true;
    if (!str_equal_nocase(text, STR("all")) && (!str_to_u64(text, &value) || !value))
        return error_set(error, "--%s takes a number from 1, or \"all\"", flag_table[flag].name);
    *count = (size_t)MIN(value, SIZE_MAX);
    return true;
}

bool flag_read_word(const struct invocation *call, enum flag flag, const char *const *words,
                    size_t count, size_t *choice, struct error *error)
{
    struct spelling spelling = {.given = str_from(call->flags[flag])};
    if (!spelling.given.len)
        return true;
    for (size_t i = 0; i < count; i++) {
        if (spelling_try(&spelling, str_from(words[i]))) {
            *choice = i;
            return true;
        }
    }
    spelling_error(&spelling, "value", error);
    return error_prefix(error, "--%s: ", flag_table[flag].name);
}

bool flag_read_client(const struct invocation *call, struct address *client, struct error *error)
{
    struct str text = str_from(call->flags[FLAG_CLIENT]);
    return !text.len || address_parse_ip(str_trim(text), client) ||
           error_set(error, "--client: \"%.*s\" is not an IP address", STR_ARG(str_take(text, 64)));
}
