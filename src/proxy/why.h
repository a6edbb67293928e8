/* Why a request went as it did. The steps and their fetches note it here as they go, and nothing
 * but the record and the error page goes by it. A note that memory is too short for is left out. */
#pragma once

#include "proxy/request.h"

void why_note_allowed(const struct request_info *request, const struct rule *rule);

/* `rule` refuses the request that `facts` describe, or is NULL if the list has refused for want of
 * a match. `cause` is a static phrase, or NULL if the error says it all. */
void why_note_refusal(const struct request_info *request, const struct rule *rule,
                      const struct facts *facts, const char *cause);

#define WHY_ACCESS "the access rules refuse it"

/* The same for a rule that could not be decided, for want of a login or of something else. */
void why_note_doubt(const struct request_info *request, const struct rule *rule, bool lacks_login,
                    const char *cause);

/* An option or a service has refused, or has answered in the server's place. `name` is that of the
 * service, or NULL. */
void why_note_diversion(const struct request_info *request, const char *option, const char *name,
                        const char *cause);

/* Notes the first breakage, and returns STEP_BROKEN. */
enum step why_broken(struct request *request, enum breakage breakage, const char *detail);

/* Takes over what a subrequest that is done has met on its way. */
void why_inherit(struct request *request, struct request *subrequest);

/* Before the request lets go of its configuration. False if memory is short. */
MUST_CHECK bool why_keep(struct request *request);

/* The rule that has refused the request, or NULL. */
const struct record_why *why_refusal(const struct request *request);

/* For a request that is over: fills in its record's `why` and `timings`, and `not_stored` if no
 * step has given a reason. */
void why_finish(struct request *request);
