/* Takes one message through a chain or a set of ICAP services. Each service's adapted body is the
 * next one's virgin body, so all of them stream at once. */
#pragma once

#include "proxy/icap/call.h"
#include "proxy/icap/heads.h"
#include "proxy/pages/http_error.h"
#include "wire/lookahead.h"

struct adaptation {
    struct icap_caller caller;
    const struct icap_group *group;
    struct buf fields;       /* for the services, about the client */
    struct buf request_head; /* that a response answers */
    struct str path;
    struct str first_shared, shared; /* of icap.shared_field: as it was, and as it is now */
    bool answers_head;               /* so a response has no body */

    size_t index; /* in the group */
    struct stage {
        struct icap_virgin virgin;
        struct icap_call *call;
        uint64_t asked_version; /* the service's, as the call began */
    } stages[ICAP_MAX_GROUP_SIZE];

    /* The outcome. */
    struct icap_message message;
    struct stream *stream; /* has its body: see wire/lookahead.h */
    struct lookahead lookahead;
    bool is_answered;                    /* a service has put a response in the request's place */
    bool is_rewritten;                   /* the head is a service's */
    bool is_changed;                     /* and a response is plainly not the origin's */
    const struct icap_service *rewriter; /* whose doing those are, or NULL */
    bool is_per_user;
    struct buf mark; /* see http/scan_mark.h */
    struct http_error error;
};

/* `request` is not used after this call. NULL if memory is short. */
MUST_CHECK struct adaptation *adaptation_new(const struct request_info *request,
                                             const struct icap_group *group,
                                             const struct icap_message *message,
                                             enum http_method method, struct arena *arena,
                                             struct task *task);

/* IO_DONE sets `message` and `stream`, and IO_FAILED `error`. */
enum io adaptation_step(struct adaptation *adaptation);

/* After IO_WAIT: whether it waits for the body that it was given. It limits all other waits. */
bool adaptation_awaits_virgin(const struct adaptation *adaptation);

/* A number that moves whenever bytes do. */
uint64_t adaptation_progress(const struct adaptation *adaptation);

/* Once the body has ended: whether a service has sent back another than it got. */
bool adaptation_has_altered_body(const struct adaptation *adaptation);

/* Its body may not be pulled after this. Harmless on NULL. */
void adaptation_end(struct adaptation *adaptation);
