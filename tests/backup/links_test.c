#include "backup/links.h"
#include "tests/support/harness.h"

static const struct stat file = {.st_dev = 1, .st_ino = 2, .st_nlink = 3, .st_ctim = {5, 6}};

static const char *orNone(const char *target)
{
    return target ? target : "none";
}

TEST(aFileIsForgottenAfterItsLastName)
{
    SxcHardLinks links = {0};
    CHECK(!sxcFindLinkTarget(&links, &file));
    MUST(sxcCountUnlinkedName(&links, "./a", &file, true));
    for (int i = 0; i < 2; i++) {
        CHECK_TEXT(orNone(sxcFindLinkTarget(&links, &file)), "./a");
        CHECK(!sxcFindLaterTarget(&links, ".", &file));
        sxcCountLinkedName(&links, &file);
    }
    CHECK(!links.tree && !links.hasSplitFiles);
    for (int i = 0; i < 3; i++) {
        MUST(sxcCountUnlinkedName(&links, "./unchanged", &file, false));
        CHECK(!sxcFindLinkTarget(&links, &file));
        CHECK_EQUAL(links.tree != NULL, i < 2);
    }
    CHECK(!links.hasSplitFiles);
}

TEST(onlyTheSameUnchangedFileIsLinkedTo)
{
    SxcHardLinks links = {0};
    struct stat others[] = {file, file, file, file, file};
    others[0].st_dev++;
    others[1].st_dev--;
    others[2].st_ino++;
    others[3].st_ino--;
    others[4].st_ctim.tv_nsec++;
    MUST(sxcCountUnlinkedName(&links, "./a", &file, true));
    for (size_t i = 0; i < SXC_COUNT(others); i++) {
        CHECK(!sxcFindLinkTarget(&links, &others[i]));
        MUST(sxcCountUnlinkedName(&links, "./b", &others[i], true));
        CHECK_TEXT(orNone(sxcFindLinkTarget(&links, &others[i])), "./b");
        CHECK_TEXT(orNone(sxcFindLinkTarget(&links, &file)), i < 4 ? "./a" : "none");
    }
    CHECK(!links.hasSplitFiles);
    sxcForgetLinkTarget(&links, &others[0]);
    CHECK(!sxcFindLinkTarget(&links, &others[0]));
    sxcFreeHardLinks(&links);
}

TEST(namesThatWereLeftOutRejoinALaterOne)
{
    for (int leftOut = 1; leftOut <= 2; leftOut++) {
        SxcHardLinks links = {0};
        for (int i = 0; i < leftOut; i++)
            MUST(sxcCountUnlinkedName(&links, "./a", &file, false));
        CHECK(!sxcFindLaterTarget(&links, "./a", &file));
        MUST(sxcCountUnlinkedName(&links, "./m", &file, true));
        if (leftOut == 1)
            sxcCountLinkedName(&links, &file);
        CHECK(links.hasSplitFiles);
        CHECK_TEXT(orNone(sxcFindLaterTarget(&links, "./a", &file)), "./m");
        CHECK(!sxcFindLaterTarget(&links, "./m", &file));
        CHECK(!sxcFindLaterTarget(&links, "./z", &file));
        sxcFreeHardLinks(&links);
    }
}
