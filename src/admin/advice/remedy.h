/* The words and the YAML for a case. Most YAML is a whole file, to be included at the top of the
 * configuration: there its maps merge with those below, and its rules come first. */
#pragma once

#include "admin/advice/cases.h"

struct remedy {
    struct buf title, cause, cure, caveat; /* sentences, but for the title */
    struct buf yaml;                       /* with comments that say how to apply it */

    /* For those comments. */
    struct str subject; /* names the file */
    bool needs_ca, needs_restart;
    bool replaces_disks; /* a value cannot be overridden by an included file */
};

/* The result is in the diagnosis's arena. A failure shows in the diagnosis. */
struct remedy remedy_for(const struct advice_case *item, struct diagnosis *diagnosis);

/* Each of these adds to a remedy that has the words of its causes. */
void remedy_add_preset(struct remedy *remedy, const struct advice_case *item);
void remedy_add_mirrors(struct remedy *remedy, const struct advice_case *item);
void remedy_add_bump(struct remedy *remedy, const struct advice_case *item,
                     struct diagnosis *diagnosis);
void remedy_add_refresh(struct remedy *remedy, const struct advice_case *item,
                        const struct config *config);
void remedy_add_signature(struct remedy *remedy, const struct advice_case *item);
void remedy_add_disk(struct remedy *remedy, const struct advice_case *item,
                     const struct situation *situation);

/* Starts another sentence in `text`, and returns that. */
static inline struct buf *remedy_sentence(struct buf *text)
{
    if (text->len)
        buf_add_char(text, ' ');
    return text;
}
