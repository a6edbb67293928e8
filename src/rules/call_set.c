#include "rules/call_set.h"

static bool add(void *self, struct str value, struct error *error)
{
    struct helper_call *call = self;
    if (str_find(value, '\n'))
        return error_set(error, "an argument for a helper must be on one line");
    buf_add(&call->words, value);
    buf_add_char(&call->words, '\n');
    return !call->words.failed || error_set(error, "out of memory");
}

const struct set_type call_set_type = {sizeof(struct helper_call), add, NULL, set_free_buf, NULL};
