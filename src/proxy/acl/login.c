#include "proxy/acl/login.h"

#include "base/percent.h"
#include "http/digest_proof.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/acl/helper_line.h"
#include "proxy/acl/last_logins.h"
#include "proxy/acl/nonces.h"
#include "proxy/acl/request_notes.h"
#include "proxy/request_trace.h"

static size_t helper_for(const struct http_credentials *credentials)
{
    return credentials->scheme == HTTP_SCHEME_BASIC ? HELPER_SET_BASIC : HELPER_SET_DIGEST;
}

static enum http_name field_name(const struct request_info *request)
{
    return request->login_way == LOGIN_TO_SITE ? HTTP_AUTHORIZATION : HTTP_PROXY_AUTHORIZATION;
}

/* A login to a site is the proxy's too, so it must not travel on. */
static struct str take_field(struct request *request)
{
    struct http_head *head = &request->info.head;
    enum http_name name = field_name(&request->info);
    for (size_t i = 0; i < head->field_count; i++)
        head->fields[i].hop_by_hop |= head->fields[i].id == name;
    return http_has_one(head, name) ? http_value(head, name) : STR("");
}

static bool put_in_lower_case(struct str *text, struct arena *arena)
{
    char *lower = arena_strdup(arena, *text);
    for (size_t i = 0; lower && i < text->len; i++)
        lower[i] = ascii_lower(lower[i]);
    text->data = lower;
    return lower != NULL;
}

static bool read_credentials(struct request *request, struct http_credentials *credentials)
{
    const struct auth_settings *auth = &request->info.config->auth;
    struct arena *arena = &request->arena;
    struct str languages = http_value(&request->info.head, HTTP_ACCEPT_LANGUAGE);
    if (!http_credentials_parse(take_field(request), arena, credentials) ||
        !request_helper_set(request)->helpers[helper_for(credentials)])
        return false;
    if (auth->utf8 && !(http_credentials_to_utf8(&credentials->user, languages, arena) &&
                        http_credentials_to_utf8(&credentials->password, languages, arena)))
        return false;
    return credentials->scheme != HTTP_SCHEME_BASIC || auth->case_sensitive ||
           put_in_lower_case(&credentials->user, arena);
}

/* Each of the next two returns false if the credentials are not worth a question. */

static bool write_basic_question(struct buf *line, const struct request *request)
{
    const struct http_credentials *credentials = &request->acl_lookups->credentials;
    percent_encode(line, credentials->user, &percent_squid);
    buf_add_char(line, ' ');
    percent_encode(line, credentials->password, &percent_squid);
    helper_line_add_extras(line, &request->info.config->auth.basic, &request->info);
    return credentials->password.len > 0;
}

/* This protocol has no escapes. */
static bool write_digest_question(struct buf *line, const struct request *request)
{
    const struct request_info *info = &request->info;
    const struct http_credentials *credentials = &request->acl_lookups->credentials;
    const struct helper_job *job = &info->config->auth.digest;
    struct str uri = credentials->uri;
    buf_printf(line, "\"%.*s\":\"%s\"", STR_ARG(credentials->user), job->realm);
    helper_line_add_extras(line, job, info);
    return !str_find(credentials->user, '"') &&
           str_equal(credentials->realm, str_from(job->realm)) && uri.len &&
           (str_equal(uri, info->head.target) || str_equal(uri, info->url.text) ||
            str_equal(uri, info->url.path));
}

static bool prepare_question(struct request *request)
{
    struct acl_lookups *lookups = request->acl_lookups;
    struct http_credentials credentials;
    if (!read_credentials(request, &credentials))
        return false;
    lookups->credentials = credentials;
    struct buf line = {.arena = &request->arena};
    bool ok = credentials.scheme == HTTP_SCHEME_BASIC ? write_basic_question(&line, request)
                                                      : write_digest_question(&line, request);
    lookups->question = buf_str(&line);
    return ok && !line.failed;
}

static bool proves_digest(struct request *request, const struct helper_reply *reply)
{
    struct buf secret = {.arena = &request->arena};
    struct str rest = reply->rest;
    if (reply->result == HELPER_OTHER)
        buf_add(&secret, str_cut_word(&rest));
    else if (reply->result == HELPER_OK)
        helper_reply_value(reply, STR("ha1"), &secret);
    return http_digest_holds(&request->acl_lookups->credentials, request->info.head.method_name,
                             buf_str(&secret));
}

static bool use_nonce(struct request *request)
{
    const struct http_credentials *credentials = &request->acl_lookups->credentials;
    const struct helper_job *job = &request->info.config->auth.digest;
    uint64_t count = http_digest_count(credentials);
    bool ok = count <= job->nonce_uses &&
              nonce_use(credentials->nonce, job->nonce_lifetime, job->checks_count ? count : 0);
    request->acl_lookups->nonce_is_stale = !ok;
    return ok;
}

static void accept_user(struct request *request, struct str user)
{
    struct request_info *info = &request->info;
    struct findings *findings = &request->acl_lookups->findings;
    info->facts.user = findings->login = user;
    if (user.len && info->config->acl_needs & ACL_NEEDS_USER_ADDRESSES && !info->is_dry_run)
        findings->user_addresses =
            user_ips_note(&request_helper_set(request)->user_ips, user, &info->facts.client,
                          info->config->auth.address_ttl);
}

/* `pairs` are what the helper has said of the user. */
static void accept_login(struct request *request, struct str user, struct str pairs)
{
    accept_user(request, user);
    request_notes_take_login(request, pairs);
    if (request->info.config->acl_needs & ACL_NEEDS_NOTES)
        last_logins_note(user, pairs);
}

/* For a dry run, which names its user and has no password. */
static enum io assume_login(struct request *request)
{
    const struct request_info *info = &request->info;
    const struct auth_settings *auth = &info->config->auth;
    struct str user = info->trace->user, pairs = {0};
    bool is_basic = request_helper_set(request)->helpers[HELPER_SET_BASIC] &&
                    !auth->negotiate.process.program && !auth->ntlm.process.program;
    if (is_basic && !auth->case_sensitive && !put_in_lower_case(&user, &request->arena))
        return IO_FAILED;
    accept_user(request, user);
    if (last_logins_find(user, &request->arena, &pairs))
        request_notes_take_login(request, pairs);
    else
        info->trace->access.lacks_groups = true;
    return IO_DONE;
}

static void inherit(struct request *request)
{
    const struct request_info *info = &request->info;
    const struct bumped *bumped = info->session->bumped;
    struct findings *findings = &request->acl_lookups->findings;
    findings->cannot_log_in = true;
    if (bumped)
        request_notes_take_login(request, bumped->login_pairs);
    if (!findings->labels.user.len)
        accept_user(request, info->facts.user);
}

static enum io check_connection(struct request *request)
{
    struct str user = {0}, pairs = {0};
    enum helper_outcome outcome =
        connection_login_check(request, take_field(request), &user, &pairs);
    if (outcome == HELPER_WAITING)
        return IO_WAIT;
    request->acl_lookups->findings.login_failed = outcome != HELPER_ANSWERED;
    if (outcome != HELPER_ANSWERED) {
        acl_lookups_note_failure(request, outcome);
    } else if (user.len) {
        accept_login(request, user, pairs);
    }
    return IO_DONE;
}

static enum helper_outcome ask(struct request *request, struct helper_reply *reply)
{
    const struct acl_lookups *lookups = request->acl_lookups;
    const struct http_credentials *credentials = &lookups->credentials;
    const struct auth_settings *auth = &request->info.config->auth;
    struct helper_question question = {lookups->question, .skips_cache = lookups->has_asked_afresh};
    /* Once a new password has been taken, the old one must be checked again. */
    if (credentials->scheme == HTTP_SCHEME_BASIC && !auth->basic.format.tokens)
        question.subject = credentials->user;
    return acl_lookups_ask(request, helper_for(credentials), &question, reply);
}

bool login_is_inherited(const struct request *request)
{
    const struct request_info *info = &request->info;
    if (info->login_way == LOGIN_INHERITED)
        return info->facts.user.len > 0;
    return session_connection(info->session)->login && !http_has(&info->head, field_name(info)) &&
           connection_login_applies(request, STR(""));
}

enum io login_check(struct request *request)
{
    struct acl_lookups *lookups = request->acl_lookups;
    if (request->info.login_way == LOGIN_INHERITED) {
        inherit(request);
        return IO_DONE;
    }
    if (request->info.trace && request->info.trace->user.len)
        return assume_login(request);
    if (connection_login_applies(request, take_field(request)))
        return check_connection(request);
    if (!lookups->question.len && !prepare_question(request))
        return IO_DONE;
    struct helper_reply reply;
    enum helper_outcome outcome = ask(request, &reply);
    bool is_basic = lookups->credentials.scheme == HTTP_SCHEME_BASIC;
    bool ok = outcome == HELPER_ANSWERED &&
              (is_basic ? reply.result == HELPER_OK : proves_digest(request, &reply));
    /* The hash that was cached may be that of an older password. */
    if (outcome == HELPER_ANSWERED && !ok && !is_basic && reply.result == HELPER_OK &&
        !lookups->has_asked_afresh) {
        lookups->has_asked_afresh = true;
        outcome = ask(request, &reply);
        ok = outcome == HELPER_ANSWERED && proves_digest(request, &reply);
    }
    if (outcome == HELPER_WAITING)
        return IO_WAIT;
    lookups->findings.login_failed = outcome != HELPER_ANSWERED;
    if (outcome != HELPER_ANSWERED)
        acl_lookups_note_failure(request, outcome);
    else if (reply.result == HELPER_BH)
        DIAG_RARELY("a login failed, since its helper answered BH");
    if (ok && (is_basic || use_nonce(request)))
        accept_login(request, lookups->credentials.user, reply.rest);
    return IO_DONE;
}

static void begin_challenge(struct buf *out, const struct request *request, struct str start)
{
    buf_printf(out, "%s-Authenticate: %.*s",
               request->info.login_way == LOGIN_TO_SITE ? "WWW" : "Proxy", STR_ARG(start));
}

static void add_realm(struct buf *out, const struct auth_settings *auth, const char *realm)
{
    buf_add(out, STR(" realm=\""));
    for (; *realm; realm++)
        buf_printf(out, "%s%c", *realm == '"' || *realm == '\\' ? "\\" : "", *realm);
    buf_add(out, auth->utf8 ? STR("\", charset=\"UTF-8\"") : STR("\""));
}

static void offer(struct buf *out, const struct request *request, enum auth_scheme scheme)
{
    static const struct {
        struct str name;
        size_t helper;
    } schemes[] = {
        [AUTH_NEGOTIATE] = {STR_INIT("Negotiate"), HELPER_SET_NEGOTIATE},
        [AUTH_NTLM] = {STR_INIT("NTLM"), HELPER_SET_NTLM},
        [AUTH_DIGEST] = {STR_INIT("Digest"), HELPER_SET_DIGEST},
        [AUTH_BASIC] = {STR_INIT("Basic"), HELPER_SET_BASIC},
    };
    const struct auth_settings *auth = &request->info.config->auth;
    if (!request_helper_set(request)->helpers[schemes[scheme].helper])
        return;
    begin_challenge(out, request, schemes[scheme].name);
    if (scheme == AUTH_BASIC)
        add_realm(out, auth, auth->realm);
    if (scheme == AUTH_DIGEST) {
        add_realm(out, auth, auth->digest.realm);
        buf_printf(out, ", nonce=\"%s\", qop=\"auth\", stale=%s", nonce_issue().text,
                   request->acl_lookups->nonce_is_stale ? "true" : "false");
    }
    buf_add(out, STR("\r\n"));
}

bool login_challenge(struct request *request)
{
    const struct acl_lookups *lookups = request->acl_lookups;
    struct buf fields = {.arena = &request->arena};
    if (lookups->leg.challenge.len) {
        begin_challenge(&fields, request, lookups->leg.challenge);
        buf_add(&fields, STR("\r\n"));
    } else {
        for (size_t i = 0; i < AUTH_SCHEMES; i++)
            offer(&fields, request, request->info.config->auth.order[i]);
    }
    /* As in Squid, the log shows the name that was tried. */
    if (lookups->credentials.user.len)
        request->info.facts.user = lookups->credentials.user;
    request->error.problem = PROBLEM_LOGIN;
    request->error.status = request->info.login_way == LOGIN_TO_SITE ? 401 : 0;
    request->error.fields = buf_str(&fields);
    return !fields.failed;
}
