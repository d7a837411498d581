#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/beneath.h"
#include "base/error.h"
#include "tests/support/harness.h"

static int openTop(void)
{
    MUST(mkdir("top", 0700) == 0);
    int top = open("top", O_PATH | O_CLOEXEC);
    MUST(top >= 0);
    return top;
}

static bool leadsTo(int top, const char *path, bool creates, const char *expected)
{
    int parent;
    struct stat opened;
    struct stat named;
    if (sxcOpenParentBeneath(top, path, creates, &parent) != 0)
        return false;
    MUST(fstat(parent, &opened) == 0);
    close(parent);
    return stat(expected, &named) == 0 && opened.st_ino == named.st_ino;
}

static int refusal(int top, const char *path, bool creates)
{
    int parent = 0;
    int problem = sxcOpenParentBeneath(top, path, creates, &parent);
    CHECK_EQUAL(parent, -1);
    return problem;
}

TEST(foldersAreMadeOnlyWhenAsked)
{
    int top = openTop();
    CHECK_EQUAL(refusal(top, "a/b/file", false), ENOENT);
    CHECK(access("top/a", F_OK) != 0);
    CHECK(leadsTo(top, "a/b/file", true, "top/a/b"));
    CHECK(access("top/a/b/file", F_OK) != 0);
    CHECK(leadsTo(top, "./a//b/file", false, "top/a/b"));
    CHECK(leadsTo(top, "file", false, "top"));
    CHECK(leadsTo(top, ".", false, "top"));
    CHECK_TEXT(sxcLastPart("a/b/file"), "file");
    CHECK_TEXT(sxcLastPart("file"), "file");
    close(top);
}

TEST(noPathLeadsOutside)
{
    int top = openTop();
    MUST(mkdir("outside", 0700) == 0);
    MUST(symlink("../outside", "top/link") == 0);
    MUST(symlink("../missing", "top/dangling") == 0);
    writeFile("top/file", "", 0);
    CHECK_EQUAL(refusal(top, "link/a/b", true), ENOTDIR);
    CHECK_EQUAL(refusal(top, "dangling/a", true), ENOTDIR);
    CHECK_EQUAL(refusal(top, "file/a", true), ENOTDIR);
    CHECK_EQUAL(refusal(top, "../outside/a/b", true), EINVAL);
    CHECK_EQUAL(refusal(top, "./..", true), EINVAL);
    CHECK_EQUAL(refusal(top, "/a", true), EINVAL);
    CHECK(access("outside/a", F_OK) != 0);
    CHECK(access("missing", F_OK) != 0);
    close(top);
}

TEST(aPartMayBeAsLongAsAName)
{
    char path[NAME_MAX + 8];
    char folder[NAME_MAX + 8];
    int top = openTop();
    sxcFormat(folder, sizeof folder, "top/%0*d", NAME_MAX, 0);
    CHECK(leadsTo(top, sxcFormat(path, sizeof path, "%0*d/a", NAME_MAX, 0), true, folder));
    sxcFormat(path, sizeof path, "%0*d/a", NAME_MAX + 1, 0);
    CHECK_EQUAL(refusal(top, path, true), ENAMETOOLONG);
    close(top);
}
