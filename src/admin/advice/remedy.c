#include "admin/advice/remedy.h"

#include "admin/advice/quoting.h"
#include "admin/config_peek.h"
#include "base/hash.h"

#define FILE_PREFIX "webcache-advice-"

static void add_once(struct buf *text, const char *sentences)
{
    if (sentences && !str_search(buf_str(text), str_from(sentences)))
        buf_add(remedy_sentence(text), str_from(sentences));
}

static void add_words(struct remedy *remedy, enum cause cause)
{
    const struct cause_words *words = cause_words(cause);
    if (!remedy->title.len)
        buf_add(&remedy->title, str_from(words->title));
    add_once(&remedy->cause, words->cause);
    add_once(&remedy->cure, words->cure);
    add_once(&remedy->caveat, words->caveat);
}

/* The name follows from the settings, so that later advice never overwrites earlier. */
static void write_placing(struct buf *out, const struct remedy *remedy, struct str path)
{
    if (remedy->replaces_disks) {
        buf_add(out, STR("# Put this in place of cache.disk in "));
        quote_in_comment(out, path);
        buf_add(out, STR(",\n# and keep any policy or objective that it has.\n"));
        return;
    }
    buf_add(out, STR("# Save this as " FILE_PREFIX));
    quote_in_name(out, remedy->subject);
    buf_printf(out, "-%06x.yaml\n# beside ", (unsigned)(hash_stable(buf_str(&remedy->yaml)) >> 40));
    quote_in_comment(out, path);
    buf_add(out, STR(", whose first setting must be\n#   include: [" FILE_PREFIX "*.yaml]\n"));
}

static void add_steps(struct remedy *remedy, const struct config *config)
{
    struct buf out = {.arena = remedy->yaml.arena, .failed = remedy->yaml.failed};
    bool has_yaml_file = config->path && !config->is_squid_conf;
    if (config->is_squid_conf) {
        buf_add(&out, STR("# A squid.conf cannot hold YAML, so first convert "));
        quote_in_comment(&out, str_from(config->path));
        buf_add(&out, STR("\n# with \"webcachectl import-squid\", into " USUAL_CONFIG ".\n"));
    }
    if (remedy->needs_ca)
        buf_add(&out, STR("# Make a CA with: webcachectl ca init\n"));
    write_placing(&out, remedy, str_from(has_yaml_file ? config->path : USUAL_CONFIG));
    buf_add(&out, !has_yaml_file ? STR("# Then restart webcache with that configuration.\n")
                  : remedy->needs_restart
                      ? STR("# Then restart webcache, or run: webcachectl upgrade\n")
                      : STR("# Then run: webcachectl reload\n"));
    buf_add(&out, buf_str(&remedy->yaml));
    remedy->yaml = out;
}

static void add_cure(struct remedy *remedy, const struct advice_case *item,
                     struct diagnosis *diagnosis)
{
    enum cause cause = item->finding.cause;
    const struct situation *situation = diagnosis->situation;
    remedy->subject = item->first->url.host;
    if (cause_is_of_freshness(cause) || cause == CAUSE_SIGNED_LINKS)
        buf_printf(&remedy->title, " %.*s", STR_ARG(item->first->url.host));
    if (cause_is_of_freshness(cause))
        remedy_add_refresh(remedy, item, situation->config);
    if (cause == CAUSE_SIGNED_LINKS)
        remedy_add_signature(remedy, item);
    if (cause_is_of_storage(cause))
        remedy_add_disk(remedy, item, situation);
    if (item->finding.preset)
        remedy_add_preset(remedy, item);
    if (item->mirror_count)
        remedy_add_mirrors(remedy, item);
    if (item->tunnelled_sites)
        remedy_add_bump(remedy, item, diagnosis);
    if (item->is_presumed)
        add_once(&remedy->caveat, "These sites have too many misses for every repeat to be seen, "
                                  "so the cost includes first downloads, which nothing saves.");
    add_steps(remedy, situation->config);
}

struct remedy remedy_for(const struct advice_case *item, struct diagnosis *diagnosis)
{
    struct buf empty = {.arena = diagnosis->arena};
    struct remedy remedy = {empty, empty, empty, empty, .yaml = empty};
    enum cause first = item->finding.cause;
    if (cause_is_of_freshness(first) && case_overrules(item, diagnosis)) {
        add_words(&remedy, CAUSE_OWN_RULE);
    } else {
        for (enum cause cause = 0; cause < CAUSE_COUNT; cause++)
            if (case_has(item, cause))
                add_words(&remedy, cause);
        if (cause_has_yaml(first))
            add_cure(&remedy, item, diagnosis);
    }
    if (first == CAUSE_OTHER)
        buf_printf(&remedy.title, " %.*s", STR_ARG(item->finding.reason));
    diagnosis->failed |= remedy.title.failed || remedy.cause.failed || remedy.cure.failed ||
                         remedy.caveat.failed || remedy.yaml.failed;
    return remedy;
}
