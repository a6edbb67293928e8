#include "rules/limit_set.h"

static bool add(void *self, struct str value, struct error *error)
{
    struct limit_set *set = self;
    if (set->is_given)
        return error_set(error, "this type of ACL takes only one number");
    set->is_given = str_to_u64(value, &set->limit);
    return set->is_given ||
           error_set(error, "\"%.*s\" is not a whole number", STR_ARG(str_take(value, 100)));
}

static bool add_strict(void *self, struct str value, struct error *error)
{
    if (!str_equal(value, STR("-s")))
        return add(self, value, error);
    ((struct limit_set *)self)->is_strict = true;
    return true;
}

const struct set_type limit_set_type = {sizeof(struct limit_set), add, NULL, NULL, NULL};
const struct set_type strict_limit_set_type = {sizeof(struct limit_set), add_strict, NULL, NULL,
                                               NULL};
