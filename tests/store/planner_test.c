/* The planner and the policy engine, which are pure. */
#include <stdio.h>
#include <stdlib.h>

#include "store/policy/engine.h"
#include "store/policy/planner.h"
#include "tests/support/harness.h"

enum {
    mostDisks = 24,
    vnodes = 3000
};

typedef struct Scene {
    SxcBalancedDisk disks[mostDisks];
    SxcShare shares[3 * vnodes];
    SxcBalance plan;
} Scene;

static void addShare(Scene *scene, uint32_t vnode, size_t disk, uint64_t space)
{
    scene->shares[scene->plan.shareCount++] = (SxcShare){vnode, (uint32_t)disk, space};
    scene->disks[disk].load += space;
}

/* Returns the bytes that moved. */
static uint64_t plan(Scene *scene)
{
    static Scene before;
    before = *scene;
    scene->plan.disks = scene->disks;
    scene->plan.shares = scene->shares;
    MUST(sxcPlanBalance(&scene->plan));
    uint64_t moved = 0;
    size_t replicas = scene->plan.replicas;
    for (size_t i = 0; i < scene->plan.shareCount; i++) {
        moved += scene->shares[i].disk != before.shares[i].disk ? scene->shares[i].space : 0;
        /* No move has to wait until a mirror has left. */
        for (size_t other = i - i % replicas; other < i - i % replicas + replicas; other++)
            MUST(other == i || scene->disks[scene->shares[i].disk].node !=
                                   scene->disks[before.shares[other].disk].node);
    }
    return moved;
}

TEST(tenFifteenAndEighteenEndNearTheirMean)
{
    static Scene scene = {{{1, .capacity = 100 * SXC_GIB},
                           {2, .capacity = 100 * SXC_GIB},
                           {3, .capacity = 100 * SXC_GIB}},
                          .plan = {.diskCount = 3, .replicas = 1}};
    for (uint32_t vnode = 0; vnode < 43 * 64; vnode++)
        addShare(&scene, vnode, vnode % 43 < 10 ? 0 : vnode % 43 < 25 ? 1 : 2, SXC_GIB / 64);
    CHECK(plan(&scene) <= 434 * SXC_GIB / 100);
    for (size_t i = 0; i < 3; i++)
        CHECK(scene.disks[i].load * 100 / SXC_GIB >= 1425 &&
              scene.disks[i].load * 100 / SXC_GIB <= 1441);
}

TEST(noNodeIsAimedAtMoreThanOneReplicaOfEverything)
{
    SxcBalancedDisk disks[] = {{1, 1000, .load = 0},
                               {1, 3000, .load = 0},
                               {2, 300, .load = 120},
                               {3, 100, .load = 80},
                               {4, 0, .load = 50}};
    sxcAimBalance(&(SxcBalance){disks, SXC_COUNT(disks), .replicas = 2});
    static const uint64_t aims[] = {25, 75, 75, 25, 0};
    for (size_t i = 0; i < SXC_COUNT(disks); i++)
        CHECK_EQUAL(disks[i].aim, aims[i]);
}

/* The last node is new. */
static void makeScene(Scene *scene, Random *random)
{
    size_t replicas = 1 + randomBelow(random, 3);
    size_t nodes = replicas + 1 + randomBelow(random, 8);
    size_t firsts[mostDisks + 1] = {0};
    *scene = (Scene){.plan.replicas = replicas};
    for (size_t node = 0; node < nodes; node++) {
        for (size_t left = 1 + randomBelow(random, 2); left > 0; left--)
            scene->disks[scene->plan.diskCount++] =
                (SxcBalancedDisk){node, .capacity = (2 + randomBelow(random, 3)) * 100 * SXC_GIB};
        firsts[node + 1] = scene->plan.diskCount;
    }
    for (uint32_t vnode = 0; vnode < vnodes; vnode++) {
        uint64_t space = (1 + randomBelow(random, 100)) * 4096;
        for (size_t placed = 0, taken = 0; placed < replicas;) {
            size_t node = randomBelow(random, nodes - 1);
            if (taken & 1U << node)
                continue;
            taken |= 1U << node;
            addShare(scene, vnode,
                     firsts[node] + randomBelow(random, firsts[node + 1] - firsts[node]), space);
            placed++;
        }
    }
}

static bool keepsMirrorsApart(const Scene *scene)
{
    size_t replicas = scene->plan.replicas;
    for (size_t i = 0; i < scene->plan.shareCount; i++) {
        for (size_t other = i - i % replicas; other < i; other++) {
            if (scene->disks[scene->shares[i].disk].node ==
                scene->disks[scene->shares[other].disk].node)
                return false;
        }
    }
    return true;
}

/* A node that is to have nearly every vNode must take some from disks that had none to spare. */
static bool needsDetours(const Scene *scene)
{
    uint64_t total = 0;
    uint64_t aims[mostDisks] = {0};
    uint64_t most = 0;
    for (size_t i = 0; i < scene->plan.diskCount; i++) {
        total += scene->disks[i].aim;
        most = sxcMax(most, aims[scene->disks[i].node] += scene->disks[i].aim);
    }
    return scene->plan.replicas > 1 && most * scene->plan.replicas > total * 3 / 4;
}

TEST(aRandomPoolEndsEvenByFewMovesAndStaysSo)
{
    static Scene scene;
    for (uint64_t seed = 1; seed <= 1000; seed++) {
        makeScene(&scene, &(Random){seed});
        SxcBalancedDisk before[mostDisks];
        memcpy(before, scene.disks, sizeof before);
        uint64_t moved = plan(&scene);
        uint64_t lacking = 0;
        bool good = CHECK(keepsMirrorsApart(&scene));
        for (size_t i = 0; i < scene.plan.diskCount; i++) {
            lacking += scene.disks[i].aim - sxcMin(scene.disks[i].aim, before[i].load);
            good &= CHECK(!sxcIsOffAim(&scene.disks[i], 50, 0));
        }
        if (!good || !CHECK(moved <= lacking + lacking / 25 || needsDetours(&scene)) ||
            !CHECK_EQUAL(plan(&scene), 0)) {
            printf("with seed %d\n", (int)seed);
            return;
        }
    }
}

TEST(eachEventGetsItsAnswer)
{
    enum {
        nothing = sxcAnswerNothing,
        first = sxcAnswerFirstAllocation,
        caches = sxcAnswerMoveCaches,
        data = sxcAnswerMoveData,
        unsafe = sxcAnswerUnsafe
    };
    static const struct {
        SxcSituation situation;
        int answers[sxcPoolEventCount]; /* added, lost, timer, evacuation */
    } cases[] = {
        {{2, .nodes = 1}, {nothing, nothing, nothing, nothing}},
        {{2, .nodes = 2}, {first, first, first, first}},
        {{2, 2, .isAllocated = true}, {nothing, nothing, nothing, nothing}},
        {{2, 1, true, .hasDataToRescue = true}, {unsafe, unsafe, unsafe, unsafe}},
        {{2, 3, true, .lacksRoom = true}, {unsafe, unsafe, unsafe, unsafe}},
        {{1, 1, true, true, .hasDataToRescue = true}, {data, data, data, data}},
        {{2, 3, true, .areCachesAstray = true, .isUneven = true}, {caches, caches, caches, caches}},
        {{2, 3, true, .isUneven = true}, {data, nothing, nothing, nothing}},
        {{2, 3, true, .isUneven = true, .isFarFromMean = true}, {data, nothing, data, nothing}},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        for (SxcPoolEvent event = 0; event < sxcPoolEventCount; event++)
            CHECK_EQUAL(sxcAnswerEvent(event, &cases[i].situation), cases[i].answers[event]);
    }
}
