/* The things that can be wrong with a server's certificate, as the bits of a set. */
#pragma once

#include "base/str.h"

typedef uint32_t cert_errors;

#define CERT_ERRORS_ALL ((cert_errors)-1)
#define CERT_ERROR_UNLISTED ((cert_errors)1 << 31) /* any that has no name here */

/* For a result of OpenSSL's checks. None for X509_V_OK. */
cert_errors cert_errors_of_result(long result);

/* For a name of ours, of OpenSSL's or of Squid's, in any letter case. None if it is unknown. */
cert_errors cert_errors_named(struct str name);

/* OpenSSL's name for a result, "X509_V_ERR_CERT_HAS_EXPIRED"; empty for one that is not listed. */
struct str cert_errors_result_name(long result);
