/* Squid's % codes: the one table for logs, added header fields and helpers.
 * report/log_fields.c gives each its value. */
#pragma once

enum log_code_flags {
    /* What a log's line needs beyond the plain record. */
    LOG_NEEDS_DETAIL = 1 << 0,
    LOG_NEEDS_LOCAL = 1 << 1,
    LOG_NEEDS_REPLY = 1 << 2,
    LOG_NEEDS_FIRST_URL = 1 << 3, /* the URL before any rewriting, unless the name has a "<" */
    LOG_NEEDS_OUTGOING = 1 << 4,
    LOG_NEEDS_ANY = (1 << 5) - 1,

    /* Where a code has a value. */
    IN_LOG = 1 << 5,
    IN_HEADER = 1 << 6,
    IN_HELPER = 1 << 7,
    IN_ALL = IN_LOG | IN_HEADER | IN_HELPER,

    IS_NUMBER = 1 << 8,
    IS_DATE = 1 << 9,     /* its argument is for strftime */
    IS_FIELDS = 1 << 10,  /* its argument names a header field */
    IS_ESCAPED = 1 << 11, /* its default encoding is ENCODING_PASS_THROUGH */
};

/* X(code, names, flags) */
#define LOG_CODES(X)                                                                     \
    X(LITERAL, "byte", IN_LOG | IN_HELPER)                                               \
    X(UNKNOWN_HERE, LOG_CODES_WITHOUT_VALUES, 0)                                         \
    X(IDENT, "ui IDENT", IN_ALL)                                                         \
    X(CLIENT_EUI64, "SRCEUI64", IN_HELPER)                                               \
    X(ACL, "ACL", IN_HELPER)                                                             \
    X(ACL_ARGUMENTS, "DATA", IN_HELPER)                                                  \
    X(SEQUENCE, "sn", IN_LOG | IS_NUMBER)                                                \
    X(ERROR, "err_code", IN_LOG)                                                         \
    X(ERROR_REFERENCE, "err_ref", IN_LOG)                                                \
    X(ERROR_DETAIL, "err_detail", IN_LOG | IS_ESCAPED)                                   \
    X(CAUSE, "why::cause", IN_LOG | IS_ESCAPED)                                          \
    X(RULE, "why::rule", IN_LOG | IS_ESCAPED)                                            \
    X(RULE_FILE, "why::file", IN_LOG | IS_ESCAPED)                                       \
    X(RULE_LINE, "why::line", IN_LOG | IS_NUMBER)                                        \
    X(LIST, "why::list", IN_LOG | IS_ESCAPED)                                            \
    X(LIST_ENTRY, "why::entry", IN_LOG | IS_ESCAPED)                                     \
    X(NOT_STORED, "why::not_stored", IN_LOG | IS_ESCAPED)                                \
    X(ATTEMPTS, "request_attempts", IN_LOG | IS_NUMBER)                                  \
    X(CLIENT_IP, ">a SRC", IN_ALL)                                                       \
    X(CLIENT_NAME, ">A", IN_ALL)                                                         \
    X(CLIENT_PORT, ">p SRCPORT", IN_ALL | IS_NUMBER)                                     \
    X(CLIENT_HARDWARE, ">eui SRCEUI48", IN_ALL)                                          \
    X(LOCAL_IP, ">la la MYADDR", IN_ALL | LOG_NEEDS_LOCAL)                               \
    X(LOCAL_PORT, ">lp lp MYPORT", IN_ALL | IS_NUMBER | LOG_NEEDS_LOCAL)                 \
    X(SERVER_IP, "<a", IN_ALL)                                                           \
    X(SERVER_PORT, "<p", IN_ALL | IS_NUMBER)                                             \
    X(SERVER_NAME, "<A", IN_ALL)                                                         \
    X(OUTGOING_IP, "<la oa", IN_LOG | LOG_NEEDS_OUTGOING)                                \
    X(OUTGOING_PORT, "<lp", IN_LOG | IS_NUMBER | LOG_NEEDS_OUTGOING)                     \
    X(SECONDS, "ts", IN_ALL | IS_NUMBER)                                                 \
    X(SUBSECOND, "tu", IN_ALL | IS_NUMBER)                                               \
    X(LOCAL_TIME, "tl", IN_ALL | IS_DATE)                                                \
    X(UTC_TIME, "tg", IN_ALL | IS_DATE)                                                  \
    X(START_TIME, "tS", IN_ALL | IS_NUMBER)                                              \
    X(ELAPSED, "tr", IN_LOG | IS_NUMBER)                                                 \
    X(SERVER_TIME, "<tt", IN_LOG | IS_NUMBER)                                            \
    X(RESPONSE_TIME, "<pt", IN_LOG | IS_NUMBER)                                          \
    X(DNS_TIME, "dt", IN_LOG | IS_NUMBER)                                                \
    X(CONNECT_TIME, "time::connect", IN_LOG | IS_NUMBER)                                 \
    X(TLS_TIME, "time::tls", IN_LOG | IS_NUMBER)                                         \
    X(FIRST_BYTE_TIME, "time::first_byte", IN_LOG | IS_NUMBER)                           \
    X(USER, "un", IN_ALL)                                                                \
    X(LOGIN, "ul LOGIN", IN_ALL)                                                         \
    X(HELPER_USER, "ue EXT_USER", IN_ALL)                                                \
    X(HELPER_TAG, "et EXT_TAG TAG", IN_ALL | IS_ESCAPED)                                 \
    X(HELPER_REMARK, "ea EXT_LOG", IN_ALL | IS_ESCAPED)                                  \
    X(NOTE, "note", IN_ALL | IS_ESCAPED)                                                 \
    X(METHOD, "rm >rm <rm METHOD", IN_ALL | IS_ESCAPED)                                  \
    X(VERSION, "rv >rv <rv >v", IN_ALL)                                                  \
    X(LOGGED_URL, "ru", IN_ALL)                                                          \
    X(URL, ">ru <ru URI", IN_ALL | IS_ESCAPED | LOG_NEEDS_FIRST_URL)                     \
    X(SCHEME, ">rs <rs PROTO", IN_ALL | IS_ESCAPED | LOG_NEEDS_FIRST_URL)                \
    X(HOST, ">rd <rd DST", IN_ALL | IS_ESCAPED | LOG_NEEDS_FIRST_URL)                    \
    X(PORT, ">rP <rP PORT", IN_ALL | IS_NUMBER | LOG_NEEDS_FIRST_URL)                    \
    X(PATH, ">rp rp <rp PATH", IN_ALL | IS_ESCAPED | LOG_NEEDS_FIRST_URL)                \
    X(REQUEST_FIELDS, ">h >ha", IN_ALL | IS_FIELDS | IS_ESCAPED)                         \
    X(REPLY_FIELDS, "<h", IN_LOG | IN_HEADER | IS_FIELDS | IS_ESCAPED | LOG_NEEDS_REPLY) \
    X(STATUS, ">Hs Hs", IN_LOG | IN_HEADER | IS_NUMBER)                                  \
    X(SERVER_STATUS, "<Hs", IN_LOG | IS_NUMBER)                                          \
    X(MEDIA_TYPE, "mt", IN_ALL)                                                          \
    X(BYTES, "st", IN_LOG | IS_NUMBER)                                                   \
    X(BYTES_RECEIVED, ">st", IN_LOG | IS_NUMBER)                                         \
    X(BYTES_SENT, "<st", IN_LOG | IS_NUMBER)                                             \
    X(REQUEST_HEAD_SIZE, ">sh", IN_ALL | IS_NUMBER)                                      \
    X(REPLY_HEAD_SIZE, "<sh", IN_LOG | IS_NUMBER | LOG_NEEDS_REPLY)                      \
    X(BODY_SENT, "<sH", IN_LOG | IS_NUMBER | LOG_NEEDS_REPLY)                            \
    X(OBJECT_SIZE, "<sS", IN_LOG | IS_NUMBER)                                            \
    X(RESULT, "Ss", IN_LOG)                                                              \
    X(HIERARCHY, "Sh", IN_LOG)                                                           \
    X(TRIAL, "trial", IN_LOG | IS_ESCAPED)                                               \
    X(CERT_ERROR, "ssl::<cert_errors", IN_LOG)                                           \
    X(TLS_NAME, "ssl::>sni", IN_ALL)                                                     \
    X(TLS_ACTION, "ssl::bump_mode", IN_ALL)

/* Squid has these, and a log shows them as a dash. */
#define LOG_CODES_WITHOUT_VALUES                                                                  \
    "USER_CERT USER_CERTCHAIN icap::<A icap::<service_name icap::ru icap::rm "                    \
    "icap::>st icap::<st icap::<bs icap::>h icap::<h icap::tr icap::tio icap::to icap::Hs "       \
    "us rG credentials master_xaction <bs "                                                       \
    ">qos <qos >nfmark <nfmark >handshake busy_time transport::>connection_id "                   \
    "proxy_protocol::>h icap::tt icap::<last_h adapt::<last_h adapt::sum_trs adapt::all_trs "     \
    "ssl::>cert_subject ssl::>cert_issuer ssl::<cert_subject ssl::<cert_issuer ssl::<cert "       \
    "ssl::>negotiated_version ssl::<negotiated_version "                                          \
    "ssl::>received_hello_version ssl::<received_hello_version ssl::>received_supported_version " \
    "ssl::<received_supported_version ssl::>negotiated_cipher ssl::<negotiated_cipher"

enum log_code {
#define X(code, names, flags) CODE_##code,
    LOG_CODES(X)
#undef X
};
