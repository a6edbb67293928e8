#include "proxy/why_words.h"

#define UPLOAD_TOO_LARGE "the upload is larger than its limit"
#define REPLY_TOO_LARGE "the response is larger than its limit"

const char *why_words_of_problem(enum problem problem)
{
    static const char *const causes[] = {
        [PROBLEM_BAD_REQUEST] = "the request is not valid",
        [PROBLEM_SLOW_REQUEST] = "the request did not arrive in time",
        [PROBLEM_DENIED] = "the proxy refuses it",
        [PROBLEM_LOOP] = "the request came back to this proxy",
        [PROBLEM_SCHEME] = "the proxy does not fetch this kind of URL",
        [PROBLEM_NOT_A_PROXY_REQUEST] = "the proxy has no such page",
        [PROBLEM_NOT_CACHED] = "it says only-if-cached, and there is no copy to use",
        [PROBLEM_DNS] = "the name could not be resolved",
        [PROBLEM_CONNECT] = "connecting failed",
        [PROBLEM_CONNECT_TIMEOUT] = "connecting timed out",
        [PROBLEM_ORIGIN_TIMEOUT] = "the server did not answer in time",
        [PROBLEM_NO_RESPONSE] = "the server closed the connection without a whole answer",
        [PROBLEM_BAD_RESPONSE] = "the server's answer is not valid",
        [PROBLEM_OVERLOAD] = "the proxy is overloaded",
        [PROBLEM_LOGIN] = "a login is needed",
        [PROBLEM_HELPER] = "a helper failed",
        [PROBLEM_ICAP] = "ICAP failed",
        [PROBLEM_CERTIFICATE] = "the server's certificate cannot be trusted",
        [PROBLEM_TLS] = "the TLS handshake with the server failed",
        [PROBLEM_MISDIRECTED] = "the request names another site than its connection",
        [PROBLEM_NO_ROUTE] = "no parent is available, and it may not go direct",
        [PROBLEM_PARENT] = "the parent did not pass it on",
        [PROBLEM_REPLY_DENIED] = "reply_access refuses the response",
        [PROBLEM_REQUEST_TOO_LARGE] = UPLOAD_TOO_LARGE,
        [PROBLEM_REPLY_TOO_LARGE] = REPLY_TOO_LARGE,
    };
    return problem < COUNT_OF(causes) && causes[problem] ? causes[problem] : "it failed";
}

struct why_words why_words_of_breakage(enum breakage breakage)
{
    static const struct why_words words[] = {
        [BREAKAGE_UNKNOWN] = {"ERR_GATEWAY_FAILURE", "the proxy cut it short"},
        [BREAKAGE_CLIENT_LEFT] = {"ERR_CLIENT_GONE", "the client closed its connection"},
        [BREAKAGE_CLIENT_STALLED] = {"ERR_WRITE_ERROR", "the client stopped reading"},
        [BREAKAGE_CLIENT_SILENT] = {"ERR_LIFETIME_EXP", "the client stopped sending"},
        [BREAKAGE_CLIENT_TLS] = {"ERR_SECURE_ACCEPT_FAIL",
                                 "the client gave up on our TLS, and may not trust the CA"},
        [BREAKAGE_UPLOAD] = {"ERR_INVALID_REQ", "the upload failed"},
        [BREAKAGE_UPLOAD_TOO_LARGE] = {"ERR_TOO_BIG", UPLOAD_TOO_LARGE},
        [BREAKAGE_SERVER_CUT] = {"ERR_READ_ERROR", "what the server sent broke off"},
        [BREAKAGE_SERVER_SILENT] = {"ERR_READ_TIMEOUT", "the server stopped sending"},
        [BREAKAGE_WRONG_DIGEST] = {"ERR_INVALID_RESP", "the body does not have its digest"},
        [BREAKAGE_REPLY_TOO_LARGE] = {"ERR_TOO_BIG", REPLY_TOO_LARGE},
        [BREAKAGE_STORED_LOST] = {"ERR_READ_ERROR",
                                  "the rest of the body could be neither read nor fetched"},
        [BREAKAGE_TUNNEL_IDLE] = {"ERR_READ_TIMEOUT", "the tunnel was idle for timeouts.tunnel"},
        [BREAKAGE_ADMINISTRATOR] = {NULL, "an administrator closed its connection"},
    };
    return words[breakage];
}
