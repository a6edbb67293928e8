AC_INIT([webcache], [0.1.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_SRCDIR([src/base/str.c])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_SYS_LARGEFILE
AC_SEARCH_LIBS([log2], [m])
AC_CHECK_FUNCS([close_range strerrordesc_np dn_skipname], [],
    [AC_MSG_ERROR([webcache needs glibc 2.34 or later, and this C library has no $ac_func.
Debian 12, Ubuntu 22.04 and RHEL 9 are new enough.])])

PKG_CHECK_MODULES([DEPS],
    [libevent_core >= 2.1.12 yaml-0.1 libcares >= 1.16 libpcre2-8 libxxhash >= 0.8
     openssl >= 3 libxcrypt jansson >= 2.7 zlib liblzma libzstd >= 1.4 expat
     libnghttp2 >= 1.50 mit-krb5-gssapi mit-krb5 sqlite3 >= 3.38])
PKG_CHECK_MODULES([CHECK], [check >= 0.15], [],
    [AC_MSG_WARN([Check was not found, so "make check" will not build])])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [EXTRA_CFLAGS="-Werror"])

AC_ARG_WITH([sanitizer],
    [AS_HELP_STRING([--with-sanitizer=LIST], [build with -fsanitize=LIST, such as address,undefined])],
    [EXTRA_CFLAGS="$EXTRA_CFLAGS -fsanitize=$withval -fno-sanitize-recover=all -fno-omit-frame-pointer"],
    [EXTRA_CFLAGS="$EXTRA_CFLAGS -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2"])

# Each is for some processors or compilers only. The last has the C library clear and copy large
# structs: GCC's own "rep stos" and "rep movs" are slow to start, and a hit would run twenty.
for flag in -fcf-protection=full -mbranch-protection=standard -mstringop-strategy=libcall; do
    AC_MSG_CHECKING([whether $CC takes $flag])
    given_cflags=$CFLAGS
    CFLAGS="$CFLAGS -Werror $flag"
    AC_COMPILE_IFELSE([AC_LANG_PROGRAM([], [])],
        [EXTRA_CFLAGS="$EXTRA_CFLAGS $flag"; AC_MSG_RESULT([yes])], [AC_MSG_RESULT([no])])
    CFLAGS=$given_cflags
done
AC_SUBST([EXTRA_CFLAGS])
AM_CONDITIONAL([UNDER_ASAN], [case $with_sanitizer in *address*) true ;; *) false ;; esac])

# An install for the whole machine keeps its configuration and data where an administrator looks.
AS_CASE([${prefix%/}], [NONE | /usr | /usr/local], [
    AS_IF([test "$sysconfdir" = '${prefix}/etc'], [sysconfdir=/etc])
    AS_IF([test "$localstatedir" = '${prefix}/var'], [localstatedir=/var])])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
