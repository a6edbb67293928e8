#include "net/tls/cert_errors.h"

#include <openssl/x509_vfy.h>

#define ROW(code, other_names) code, #code " " other_names
#define UNTRUSTED "untrusted certUntrusted"
#define WRONG_NAME "wrong_name certDomainMismatch SQUID_X509_V_ERR_DOMAIN_MISMATCH"

static const struct {
    long result;
    const char *names;
} rows[] = {
    {ROW(X509_V_ERR_CERT_HAS_EXPIRED, "expired certHasExpired")},
    {ROW(X509_V_ERR_CERT_NOT_YET_VALID, "not_yet_valid certNotYetValid")},
    {ROW(X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT, "self_signed certSelfSigned")},
    {ROW(X509_V_ERR_HOSTNAME_MISMATCH, WRONG_NAME)},
    {ROW(X509_V_ERR_IP_ADDRESS_MISMATCH, WRONG_NAME)},
    {ROW(X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN, UNTRUSTED)},
    {ROW(X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT, UNTRUSTED)},
    {ROW(X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY, UNTRUSTED)},
    {ROW(X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE, UNTRUSTED)},
    {ROW(X509_V_ERR_CERT_UNTRUSTED, UNTRUSTED)},
    {ROW(X509_V_ERR_INVALID_CA, UNTRUSTED)},
    {ROW(X509_V_ERR_EE_KEY_TOO_SMALL, "weak")},
    {ROW(X509_V_ERR_CA_KEY_TOO_SMALL, "weak")},
    {ROW(X509_V_ERR_CA_MD_TOO_WEAK, "weak")},
    {ROW(X509_V_ERR_CERT_SIGNATURE_FAILURE, "")},
    {ROW(X509_V_ERR_CERT_CHAIN_TOO_LONG, "")},
    {ROW(X509_V_ERR_PATH_LENGTH_EXCEEDED, "")},
    {ROW(X509_V_ERR_INVALID_PURPOSE, "")},
    {ROW(X509_V_ERR_KEYUSAGE_NO_CERTSIGN, "")},
    {ROW(X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION, "")},
};

_Static_assert((cert_errors)1 << COUNT_OF(rows) <= CERT_ERROR_UNLISTED, "each row needs a bit");

cert_errors cert_errors_of_result(long result)
{
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (rows[i].result == result)
            return (cert_errors)1 << i;
    return result == X509_V_OK ? 0 : CERT_ERROR_UNLISTED;
}

cert_errors cert_errors_named(struct str name)
{
    cert_errors found = 0;
    name = str_without_prefix(name, STR("ssl::"));
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        found |= (cert_errors)(str_word_index(rows[i].names, name) >= 0) << i;
    return found;
}

struct str cert_errors_result_name(long result)
{
    struct str names = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (rows[i].result == result)
            names = str_from(rows[i].names);
    return str_cut_word(&names);
}
