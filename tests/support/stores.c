#include "tests/support/stores.h"

#include <stdlib.h>
#include <unistd.h>

#include "store/catalogue/work.h"
#include "store/db/connect.h"
#include "store/db/query.h"

SxcStore *openStore(const char *folder)
{
    SxcStore *store;
    MUST(sxcStoreOpen(folder, &store, NULL) == sxcOk);
    return store;
}

/* On the server that the environment names. */
static const char *newDatabase(char url[64])
{
    static unsigned count;
    char text[100];
    SxcSql sql = {.error = &SXC_NO_ERROR};
    MUST(sql.catalogue = sxcOpenCatalogue("postgresql:///postgres", sql.error));
    sxcFormat(url, 64, "postgresql:///store%d_%u", (int)getpid(), count++);
    sxcDefine(sql, sxcFormat(text, sizeof text, "CREATE DATABASE %s STRATEGY FILE_COPY",
                             strrchr(url, '/') + 1));
    MUST(sql.error->status == sxcOk);
    sxcCloseCatalogue(sql.catalogue);
    return url;
}

SxcStore *makeStore(const char *folder, const char *settings)
{
    char text[200];
    char url[64];
    const char *words[32] = {0};
    size_t count = 0;
    char *rest = sxcFormat(text, sizeof text, "%s", settings);
    while ((words[count] = strtok_r(rest, " ", &rest)))
        MUST(++count + 2 < SXC_COUNT(words));
    if (getenv("SXC_ON_POSTGRES")) {
        words[count++] = "catalogue";
        words[count] = newDatabase(url);
    }
    MUST(sxcStoreInit(folder, words, NULL) == sxcOk);
    return openStore(folder);
}

SxcStatus addImage(SxcStore *store, const char *name, uint64_t size, const char *node)
{
    char path[PATH_MAX];
    SxcNewDisk disk = {sizeof disk, sxcPathInStore(store, name, path), name, node,
                       .imageSize = size};
    return sxcStoreAddDisk(store, &disk, NULL);
}

SxcBytes bytesOf(Content content)
{
    SxcBytes bytes = {0};
    appendBytes(&bytes, NULL, content.size);
    randomBytes(&(Random){content.seed}, bytes.items, content.size);
    return bytes;
}

SxcStatus putContent(SxcStore *store, const char *name, Content content)
{
    SxcBytes bytes = bytesOf(content);
    SxcStoreCall call = {sizeof call, .flags = sxcStoreReplace};
    SxcStatus status = sxcStorePutBytes(store, "c", name, bytes.items, bytes.count, &call);
    free(bytes.items);
    return status;
}

bool readsAs(SxcStore *store, SxcObject *object, Content content)
{
    SxcBytes expected = bytesOf(content);
    uint8_t *read = sxcAllocate(content.size, 1);
    size_t half = content.size / 2;
    bool isRight =
        sxcStoreObjectSize(object) == content.size &&
        sxcStoreRead(store, object, half, read + half, content.size - half, NULL) == sxcOk &&
        sxcStoreRead(store, object, 0, read, half, NULL) == sxcOk &&
        sameBytes(&expected, read, content.size);
    free(expected.items);
    free(read);
    return isRight;
}

bool holdsContent(SxcStore *store, const char *name, Content content)
{
    SxcObject *object;
    SxcStatus status = sxcStoreOpenObject(store, "c", name, &object, NULL);
    bool holds = content.seed ? status == sxcOk && readsAs(store, object, content)
                              : status == sxcErrorNotFound;
    sxcStoreCloseObject(object);
    return holds;
}

static void onDisk(void *survey, const SxcDiskInfo *disk)
{
    ((Survey *)survey)->pooled += disk->pooled;
}

static void onContainer(void *context, const SxcContainerInfo *container)
{
    Survey *survey = context;
    MUST(survey->count < SXC_COUNT(survey->containers));
    sxcFormat(survey->names[survey->count], sizeof survey->names[0], "%s", container->name);
    survey->containers[survey->count++] = *container;
    survey->used += container->used;
    survey->transfer += container->transfer;
}

Survey surveyStore(SxcStore *store)
{
    Survey survey = {0};
    SxcStoreCall call = {sizeof call, .context = &survey, .onDisk = onDisk,
                         .onContainer = onContainer};
    CHECK_EQUAL(sxcStoreStatus(store, &call), sxcOk);
    return survey;
}

bool isSound(SxcStore *store, uint64_t used)
{
    SxcResult result = {.size = sizeof result};
    SxcStoreCounts counts = {.size = sizeof counts};
    SxcStoreCall call = {sizeof call, &result, .counts = &counts};
    sxcStoreScrub(store, &call);
    Survey survey = surveyStore(store);
    return CHECK_TEXT(result.message, "") && CHECK_EQUAL(counts.damaged, 0) &&
           CHECK_EQUAL(counts.leakedBytes, 0) && CHECK_EQUAL(survey.transfer, 0) &&
           CHECK_EQUAL(survey.used, used);
}
