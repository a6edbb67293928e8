#include "net/pages.h"
#include "unit/unit.h"

#include <sys/sendfile.h>
#include <sys/socket.h>
#include <unistd.h>

TEST(neighbours_do_not_overlap_and_the_file_holds_their_bytes)
{
    const size_t sizes[] = {PAGES_WORTHWHILE, PAGES_WORTHWHILE + 1, MB(1), PAGES_WORTHWHILE};
    char *taken[COUNT_OF(sizes)], byte;
    int fd;
    off_t offset;
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        ck_assert_ptr_nonnull(taken[i] = pages_alloc(sizes[i]));
        memset(taken[i], (int)i + 1, sizes[i]);
    }
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        ck_assert(pages_locate(taken[i] + sizes[i] - 1, &fd, &offset));
        ck_assert(pread(fd, &byte, 1, offset) == 1 && byte == (char)(i + 1));
        pages_free(taken[i], sizes[i]);
    }
    ck_assert(!pages_locate(&byte, &fd, &offset));
    ck_assert_ptr_null(pages_alloc(SIZE_MAX));
}

TEST(bytes_still_in_a_socket_outlive_the_reuse_of_their_slot)
{
    int ends[2], fd;
    off_t offset;
    char *old = pages_alloc(PAGES_WORTHWHILE), received[PAGES_UNIT];
    ck_assert(old && pages_locate(old, &fd, &offset));
    memset(old, 'o', PAGES_WORTHWHILE);
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    ck_assert_int_eq(sendfile(ends[0], fd, &offset, sizeof received), sizeof received);

    pages_free(old, PAGES_WORTHWHILE);
    char *new = pages_alloc(PAGES_WORTHWHILE);
    ck_assert_ptr_eq(new, old);
    memset(new, 'n', PAGES_WORTHWHILE);

    ck_assert_int_eq(read(ends[1], received, sizeof received), sizeof received);
    ck_assert(received[0] == 'o' && received[sizeof received - 1] == 'o');
    pages_free(new, PAGES_WORTHWHILE);
    close(ends[0]);
    close(ends[1]);
}
