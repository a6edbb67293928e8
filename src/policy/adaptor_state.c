/* The adaptor's saved form. After the first line, each names a slot and gives fields, of which a
 * reader skips those that it does not know:
 *
 *   webcache adaptor 1 hits
 *   0 images log_weight=-0.1053605 hit_ratio=0.71
 *   end */
#include "policy/adaptor.h"

#include <math.h>
#include <stdlib.h>

#define FIRST_WORDS "webcache adaptor 1 "
#define LEAST_LOG_WEIGHT (-200)

void adaptor_save(const struct adaptor *adaptor, struct buf *out)
{
    buf_printf(out, FIRST_WORDS "%s\n", adaptor_measures[adaptor->options.measure]);
    for (size_t i = 0; i < POLICY_MAX_CLASSES; i++) {
        const struct adaptor_class *class = &adaptor->classes[i];
        if (!class->name[0])
            continue;
        buf_printf(out, "%zu %s log_weight=%.9g", i, class->name, log(adaptor->weights[i]));
        if (class->measured)
            buf_printf(out, " hit_ratio=%.9g", class->hit_ratio);
        buf_add_char(out, '\n');
    }
    buf_add(out, STR("end\n"));
}

static bool parse_real(struct str text, double min, double max, double *value)
{
    char digits[32], *end;
    if (!text.len || !str_to_c(text, digits, sizeof digits))
        return false;
    *value = strtod(digits, &end);
    return !*end && *value >= min && *value <= max;
}

static bool load_field(struct adaptor *adaptor, size_t slot, struct str field)
{
    struct adaptor_class *class = &adaptor->classes[slot];
    struct str name = str_cut(&field, '=');
    if (str_equal(name, STR("log_weight"))) {
        double log_weight;
        if (!parse_real(field, LEAST_LOG_WEIGHT, 0, &log_weight))
            return false;
        adaptor->weights[slot] = exp(log_weight);
    } else if (str_equal(name, STR("hit_ratio"))) {
        class->measured = true;
        return parse_real(field, 0, 1, &class->hit_ratio);
    }
    return true;
}

static bool load_class(struct adaptor *adaptor, struct str line)
{
    uint64_t slot;
    if (!str_to_u64(str_cut_word(&line), &slot) || slot >= POLICY_MAX_CLASSES)
        return false;
    struct adaptor_class *class = &adaptor->classes[slot];
    bool ok = !class->name[0] && str_to_c(str_cut_word(&line), class->name, sizeof class->name);
    while (ok && line.len)
        ok = load_field(adaptor, slot, str_cut_word(&line));
    return ok && adaptor->weights[slot] > 0;
}

bool adaptor_load(struct adaptor *adaptor, struct str saved, struct error *error)
{
    struct adaptor loaded = {0};
    struct str first = str_trim(str_cut(&saved, '\n'));
    if (!str_starts_with(first, STR(FIRST_WORDS)))
        return error_set(error, "it is not an adaptor's state of version 1");
    if (str_ends_with(first, str_from(adaptor_measures[ADAPTOR_BYTES])))
        loaded.options.measure = ADAPTOR_BYTES;
    for (unsigned number = 2; saved.len; number++) {
        struct str line = str_trim(str_cut(&saved, '\n'));
        if (str_equal(line, STR("end"))) {
            *adaptor = loaded;
            return true;
        }
        if (!load_class(&loaded, line))
            return error_set(error, "line %u is damaged", number);
    }
    return error_set(error, "it is cut short");
}
