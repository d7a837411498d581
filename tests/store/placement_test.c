/* The pure choices. Sizes are in units of which an extent has 100. */
#include "store/policy/placement.h"
#include "tests/support/harness.h"

static const SxcStoreSettings settings = {
    .extent = 100, .least = 100, .greatest = 1000, .threshold = 80};

typedef struct Scene {
    SxcPoolDisk disk;
    SxcContainer containers[3];
    SxcContainer *pointers[3];
    SxcPool pool;
} Scene;

/* Pairs of size and data. */
static void stage(Scene *scene, uint64_t pooled, size_t count, const uint64_t *fills)
{
    scene->disk = (SxcPoolDisk){1, 1, 1, .extents = 100, .pooled = pooled};
    for (size_t i = 0; i < count; i++) {
        scene->containers[i] =
            (SxcContainer){i + 1, i + 1, 1, 1, 1, fills[2 * i], .data = fills[2 * i + 1]};
        scene->pointers[i] = &scene->containers[i];
    }
    scene->pool = (SxcPool){NULL, &settings, {&scene->disk, 1}, {scene->pointers, count, count}};
}

enum {
    newOne = 98,
    none
};

static uint64_t choose(const Scene *scene, uint64_t space, uint64_t rest, uint64_t source)
{
    SxcChoice choice =
        sxcChooseContainer(&scene->pool, &(SxcWish){{1, 1, 0}, space, rest, source, 0});
    return choice.container ? choice.container->id : choice.homeOfNew ? newOne : none;
}

TEST(availableSpaceIsKeptBetweenOneExtentAndThree)
{
    static const struct {
        uint64_t fill[2];
        int growth;
    } cases[] = {{{800, 700}, 0}, {{800, 750}, 1},  {{900, 850}, 1}, {{1000, 950}, 0},
                 {{800, 500}, 0}, {{800, 499}, -1}, {{100, 0}, 0},   {{1100, 1050}, -1}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Scene scene;
        stage(&scene, 5, 1, cases[i].fill);
        CHECK_EQUAL(sxcWantedGrowth(&scene.pool, scene.containers, sxcMostSpare(&settings)),
                    cases[i].growth);
    }
}

TEST(aContainerOverflowsOnlyWhenItCanGrowNoMore)
{
    Scene scene;
    stage(&scene, 5, 3, (uint64_t[]){900, 850, 1000, 800, 1000, 799});
    CHECK(!sxcIsOverflowing(&scene.pool, &scene.containers[0]));
    CHECK(sxcIsOverflowing(&scene.pool, &scene.containers[1]));
    CHECK(!sxcIsOverflowing(&scene.pool, &scene.containers[2]));
    scene.disk.pooled = 0;
    CHECK(sxcIsOverflowing(&scene.pool, &scene.containers[0]));
}

TEST(theTargetHasTheMostAvailableSpaceLessWhatIsComing)
{
    Scene scene;
    stage(&scene, 5, 3, (uint64_t[]){1000, 900, 500, 300, 600, 350});
    CHECK_EQUAL(choose(&scene, 10, 0, 1), 3);
    scene.containers[2].incoming = 60;
    scene.containers[2].serves = 1;
    CHECK_EQUAL(choose(&scene, 10, 0, 1), 2);
}

TEST(aTargetServesOneSourceAndStaysBelowItsThreshold)
{
    Scene scene;
    stage(&scene, 5, 3, (uint64_t[]){1000, 900, 1000, 790, 500, 200});
    scene.containers[2].serves = 7;
    CHECK_EQUAL(choose(&scene, 9, 0, 1), 2);
    CHECK_EQUAL(choose(&scene, 10, 0, 1), newOne);
    scene.disk.pooled = 0;
    CHECK_EQUAL(choose(&scene, 10, 0, 1), none);
}

TEST(newDataPassesAThresholdOnlyToKeepAnObjectWholeOrForWantOfRoom)
{
    Scene scene;
    stage(&scene, 5, 1, (uint64_t[]){900, 795});
    CHECK_EQUAL(choose(&scene, 10, 100, 0), 1);
    CHECK_EQUAL(choose(&scene, 10, 300, 0), newOne);
    CHECK_EQUAL(choose(&scene, 10, 0, 0), newOne);
    scene.disk.pooled = 0;
    CHECK_EQUAL(choose(&scene, 10, 0, 0), 1);
    CHECK_EQUAL(choose(&scene, 110, 0, 0), none);
}

TEST(nodesGetVnodesByTheirSizeAndANewOneTakesOnlyItsShare)
{
    SxcPoolDisk disks[] = {{1, 1, 1, .extents = 100},
                           {2, 2, 1, .extents = 100},
                           {3, 2, 1, .extents = 100},
                           {4, 3, 1, .extents = 100},
                           {5, 1, 2, .extents = 9999}};
    SxcPool before = {.disks = {disks, 3}};
    SxcPool after = {.disks = {disks, 5}};
    uint64_t shares[4] = {0};
    for (uint64_t object = 0; object < 40000; object++) {
        SxcZone old[3];
        SxcZone zones[5];
        uint64_t vnode = sxcVnodeOf(object, 0, 65536);
        sxcRankZones(&before, vnode, old);
        MUST(sxcRankZones(&after, vnode, zones) == 4 && zones[3].tier == 2);
        MUST(zones[0].node == old[0].node || zones[0].node == 3);
        shares[zones[0].node]++;
    }
    CHECK(shares[1] > 9500 && shares[1] < 10500 && shares[2] > 19400 && shares[2] < 20600);
}
