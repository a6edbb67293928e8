/* The operand and the flags by which report and requests choose among the history's requests. */
#pragma once

#include "admin/commands/control_session.h"
#include "admin/commands/period.h"

/* Reads --user, --client, --site, --outcome, --blocked and --failed, and gives names as the history
 * spells them. The period is read as by period_read, or is all of `named_period` if that is not
 * NULL. The result lives in the session's arena. It warns of gaps too. */
MUST_CHECK bool search_terms_read(struct session *session, const struct invocation *call,
                                  const char *named_period, usec_t usual_span,
                                  struct history_search *terms);

/* Whether there is an access log, without which the history keeps no names. */
bool search_terms_have_log(const struct session *session);

/* Says why answers lack something, if the history is held up or may keep no names. */
void search_terms_warn_of_gaps(struct session *session);

/* Appends ", user alice, site example.org, blocked only". */
void search_terms_describe(struct buf *out, const struct history_search *terms);

/* Gets each batch, the newest first. A failure must leave its cause in the session. */
typedef bool search_terms_fn(void *context, const struct history_requests *batch);

/* Finds up to `terms.limit` single requests, however many that is. No reader is open while `take`
 * runs, so it may wait. `terms.period.until` ends as the `until` with which to find more, or 0. */
MUST_CHECK bool search_terms_each(struct session *session, struct history_search *terms,
                                  search_terms_fn *take, void *context,
                                  struct history_coverage *coverage);
