/* Cures that tell the cache about a site's files: presets, mirrors, refresh rules and keys. */
#include "admin/advice/remedy.h"

#include "admin/advice/file_names.h"
#include "admin/advice/quoting.h"
#include "base/hash.h"
#include "base/units.h"

#define GUESSED_LIFETIME HOURS(1)

void remedy_add_preset(struct remedy *remedy, const struct advice_case *item)
{
    const struct preset *preset = item->finding.preset;
    remedy->subject = str_from(preset->name);
    if (preset->is_in_force)
        return;
    buf_printf(&remedy->title, "Turn on the %s preset", preset->name);
    if (!item->tunnelled_sites || item->sites != item->tunnelled_sites)
        buf_printf(remedy_sentence(&remedy->cause),
                   "Files that the %s preset knows are fetched anew, because of their links, "
                   "their mirrors or their header fields.",
                   preset->name);
    buf_add(remedy_sentence(&remedy->cure),
            STR("The preset keeps one copy of each file that never changes."));
    buf_printf(&remedy->yaml, "presets: [%s]\n", preset->name);
}

void remedy_add_mirrors(struct remedy *remedy, const struct advice_case *item)
{
    if (!remedy->title.len) {
        buf_printf(&remedy->title, "Add %.*s to the mirrors", STR_ARG(item->finding.mirror));
        buf_add(&remedy->cause, STR("Files were fetched both from a listed mirror and from this "
                                    "one, which is not listed."));
    }
    buf_add(remedy_sentence(&remedy->cure), STR("Mirrors that are listed share their copies."));
    buf_add(remedy_sentence(&remedy->caveat),
            STR("Any mirror in a group can fill the cache for all of them, so list only those "
                "that you trust."));
    buf_add(&remedy->yaml, STR("mirrors:\n"));
    for (size_t i = 0; i < item->mirror_count; i++) {
        struct str group = item->mirrors[i].group;
        size_t first = 0;
        while (!str_equal(item->mirrors[first].group, group))
            first++;
        if (first < i)
            continue;
        buf_add(&remedy->yaml, STR("  "));
        quote_scalar(&remedy->yaml, group);
        buf_add(&remedy->yaml, STR(":\n"));
        for (size_t j = i; j < item->mirror_count; j++) {
            if (!str_equal(item->mirrors[j].group, group))
                continue;
            buf_add(&remedy->yaml, STR("    - "));
            quote_scalar(&remedy->yaml, item->mirrors[j].folder);
            buf_add_char(&remedy->yaml, '\n');
        }
    }
}

/* What follows the folder in a regular expression for the case's files. */
static void write_names(struct buf *out, const struct advice_case *item, bool only_versioned)
{
    struct str extension = file_extension_of(item->first->url.text);
    if (item->has_subfolders)
        buf_add(out, STR("([^?]*/)?"));
    if (extension.len) {
        buf_add(out, only_versioned ? STR(FILE_NAME_VERSIONED "\\.") : STR("[^/?]*\\."));
        quote_in_regex(out, extension);
    } else {
        buf_add(out, STR("([^/?.]*|[^/?]*\\.)"));
    }
    buf_add(out, STR("$'\n"));
}

static void open_entry(struct buf *out, const struct advice_case *item, bool only_versioned)
{
    buf_add(out, STR("    - match: '^"));
    quote_in_regex(out, item->folder);
    write_names(out, item, only_versioned);
    if (case_has(item, CAUSE_RELOADS))
        buf_add(out, STR("      reload_into_ims: true\n"));
}

/* The new entry takes the place of a general one, so it keeps that one's lifetimes. */
static void write_lifetimes(struct buf *out, const struct advice_case *item,
                            const struct config *config)
{
    struct facts facts = sighting_facts(item->first);
    const struct http_refresh_rule *usual = &http_default_refresh_rule;
    const struct http_refresh_rule *rule =
        http_rule_or_default(refresh_find(config->cache.refresh, &facts));
    usec_t min = MAX(rule->min, case_has(item, CAUSE_NO_LIFETIME) ? GUESSED_LIFETIME : 0);
    if (min)
        buf_printf(out, "      min: %s\n", units_format_duration(min).text);
    if (rule->percent != usual->percent)
        buf_printf(out, "      percent: %u\n", rule->percent);
    if (rule->max != usual->max)
        buf_printf(out, "      max: %s\n", units_format_duration(MAX(rule->max, min)).text);
}

void remedy_add_refresh(struct remedy *remedy, const struct advice_case *item,
                        const struct config *config)
{
    buf_add(&remedy->yaml, STR("cache:\n  refresh:\n"));
    if (case_has(item, CAUSE_VERSIONED_FILES)) {
        open_entry(&remedy->yaml, item, true);
        buf_add(&remedy->yaml, STR("      immutable: true\n      not_html: true\n"));
    }
    if (case_has(item, CAUSE_NO_LIFETIME) || case_has(item, CAUSE_RELOADS)) {
        open_entry(&remedy->yaml, item, false);
        write_lifetimes(&remedy->yaml, item, config);
    }
}

void remedy_add_signature(struct remedy *remedy, const struct advice_case *item)
{
    struct buf group = {.arena = remedy->yaml.arena};
    buf_add(&group, STR("      mirrors: "));
    quote_scalar(&group, item->folder);
    buf_add(&group, STR("\n      match: '^"));
    write_names(&group, item, false);
    buf_add(&group, STR("      signature: '^(("));
    for (size_t i = 0; i < item->parameter_count; i++) {
        buf_add(&group, i ? STR("|") : STR(""));
        quote_in_regex(&group, item->parameters[i]);
    }
    buf_add(&group, STR(")=[^&;]*(&|$))+$'\n"));

    /* No two groups may have one name. */
    buf_add(&remedy->yaml, STR("cache:\n  keys:\n    - name: "));
    quote_in_name(&remedy->yaml, item->first->url.host);
    buf_printf(&remedy->yaml, "-%06x\n%.*s", (unsigned)(hash_stable(buf_str(&group)) >> 40),
               STR_ARG(buf_str(&group)));
    remedy->yaml.failed |= group.failed;
}
