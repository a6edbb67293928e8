/* Which directories are taken, and which are refused. */
#include "store/disk/format.h"
#include "unit/store/disk/rig.h"

#include <sys/stat.h>
#include <unistd.h>

static void check_refused(struct rig *rig, const char *reason)
{
    struct rig_text paths[16];
    size_t files = rig_list_files(rig, paths, COUNT_OF(paths));
    struct stat before, after;
    ck_assert_int_eq(stat(rig->root.text, &before), 0);
    struct error error;
    ck_assert(!disk_open(&rig->settings, &error));
    ck_assert_msg(strstr(error.text, reason) && strstr(error.text, rig->root.text), "%s",
                  error.text);
    ck_assert_int_eq(stat(rig->root.text, &after), 0);
    ck_assert_mem_eq(&before.st_mtim, &after.st_mtim, sizeof before.st_mtim);
    ck_assert_uint_eq(rig_list_files(rig, paths, COUNT_OF(paths)), files);
}

static struct rig *start_empty(void)
{
    struct rig *rig = rig_start(MB(8));
    rig_close(rig);
    rig_delete(rig->root.text);
    ck_assert_int_eq(mkdir(rig->root.text, 0700), 0);
    return rig;
}

TEST(a_second_user_is_refused_until_the_first_is_done)
{
    struct rig *rig = rig_start(MB(8));
    struct error error;
    for (int i = 0; i < 2; i++) {
        ck_assert(!disk_open(&rig->settings, &error) && strstr(error.text, "in use"));
        rig_delete(rig_path(rig, DISK_MARKER_NAME).text);
    }
    rig_reopen(rig);
}

TEST(an_unknown_version_is_refused_untouched)
{
    struct rig *rig = rig_start(MB(8));
    rig_fill(rig, 0, 3, 100);
    rig_close(rig);
    rig_delete(rig_path(rig, DISK_MARKER_NAME).text);
    rig_write_file(rig_path(rig, DISK_MARKER_PREFIX "2").text, STR(""));
    rig_write_file(rig_path(rig, "something-new").text, STR("x"));
    check_refused(rig, "version 2");
}

TEST(other_files_are_refused_untouched)
{
    struct rig *rig = start_empty();
    rig_write_file(rig_path(rig, ".profile").text, STR("precious"));
    check_refused(rig, ".profile");
}

TEST(another_cache_with_folders_like_ours_is_refused)
{
    struct rig *rig = start_empty();
    rig_write_file(rig_path(rig, "c").text, STR("a file"));
    check_refused(rig, "\"c\"");
    rig_delete(rig_path(rig, "c").text);
    ck_assert_int_eq(mkdir(rig_path(rig, "c").text, 0700), 0);
    ck_assert_int_eq(mkdir(rig_path(rig, "c/29").text, 0700), 0);
    check_refused(rig, "c/29");
}

TEST(the_root_of_a_file_system_will_do_and_so_will_a_link_to_it)
{
    struct rig *rig = start_empty();
    ck_assert_int_eq(mkdir(rig_path(rig, "lost+found").text, 0700), 0);
    struct rig_text link = rig_path(rig, "../link");
    ck_assert_int_eq(symlink(rig->root.text, link.text), 0);
    rig->settings.path = link.text;
    rig_open(rig);
    rig_fill(rig, 0, 3, 100);
    rig_check_charge(rig);
}

TEST(a_path_that_is_no_directory_is_refused)
{
    struct rig *rig = start_empty();
    rig_delete(rig->root.text);
    rig_write_file(rig->root.text, STR("x"));
    check_refused(rig, "Not a directory");
}

TEST(a_stray_file_in_a_folder_is_left_alone)
{
    struct rig *rig = rig_start(MB(8));
    rig_fill(rig, 0, 100, 100);
    rig_close(rig);
    rig_write_file(rig_path(rig, "0/notes.txt").text, STR("x"));
    rig_lose_index(rig);
    rig_open(rig);
    rig_await_scan(rig);
    ck_assert_uint_eq(disk_status(rig->disk).objects, 100);
    ck_assert_int_eq(access(rig_path(rig, "0/notes.txt").text, F_OK), 0);
}
