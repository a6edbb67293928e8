#include "rules/classes.h"

int classes_find(const struct class_list *list, const struct facts *facts)
{
    size_t index = 0;
    for (; index + 1 < list->count; index++) {
        enum acl_answer answer = condition_test(&list->items[index].when, facts);
        if (answer == ACL_UNDECIDED)
            return CLASS_UNDECIDED;
        if (answer == ACL_YES)
            break;
    }
    return (int)index;
}

void classes_configure(const struct class_list *list, const struct adaptor_options *options,
                       struct adaptor *adaptor, uint8_t slots[POLICY_MAX_CLASSES])
{
    struct adaptor_goal goals[POLICY_MAX_CLASSES];
    memset(slots, 0, POLICY_MAX_CLASSES);
    for (size_t i = 0; i < list->count; i++)
        goals[i] = list->items[i].goal;
    adaptor_configure(adaptor, options, goals, list->count, slots);
}
