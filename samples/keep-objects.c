/*
 * Makes a store of two small images in a new folder, puts an object in, relocates it while it is
 * open, and reads it.
 *
 *     cc keep-objects.c $(pkg-config --cflags --libs sxc-store) && ./a.out FOLDER
 */
#include <stdio.h>
#include <sxc/store.h>

static const char greeting[] = "Hello, store.";

static void onObject(void *context, const SxcObjectInfo *object)
{
    (void)context;
    printf("%s is on %s.\n", object->name, object->disks[0]);
}

static bool addImage(SxcStore *store, const char *folder, const char *name,
                     const SxcStoreCall *call)
{
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    SxcNewDisk disk = {.size = sizeof disk, .url = path, .imageSize = 16 << 20};
    return sxcStoreAddDisk(store, &disk, call) == sxcOk;
}

/* The object stays readable while its container moves to another disk. */
static bool moveAndRead(SxcStore *store, SxcObject *object, const char *folder,
                        const SxcStoreCall *call)
{
    char text[sizeof greeting] = "";
    if (!addImage(store, folder, "second.img", call))
        return false;
    if (sxcStoreRelocate(store, "c1", "d2", call) != sxcOk)
        return false;
    if (sxcStoreRead(store, object, 0, text, sizeof greeting - 1, call) != sxcOk)
        return false;
    if (sxcStoreStat(store, "notes", "hello", call) != sxcOk)
        return false;
    puts(text);
    return true;
}

static bool keepGreeting(SxcStore *store, const char *folder, const SxcStoreCall *call)
{
    SxcObject *object;
    if (!addImage(store, folder, "first.img", call))
        return false;
    if (sxcStorePutBytes(store, "notes", "hello", greeting, sizeof greeting - 1, call) != sxcOk)
        return false;
    if (sxcStoreOpenObject(store, "notes", "hello", &object, call) != sxcOk)
        return false;
    bool good = moveAndRead(store, object, folder, call);
    sxcStoreCloseObject(object);
    return good;
}

int main(int count, char **arguments)
{
    const char *folder = count > 1 ? arguments[1] : "store";
    const char *settings[] = {"extent", "1M", NULL};
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {.size = sizeof call, .result = &result, .onObject = onObject};
    SxcStore *store = NULL;

    bool good = sxcStoreInit(folder, settings, &call) == sxcOk &&
                sxcStoreOpen(folder, &store, &call) == sxcOk && keepGreeting(store, folder, &call);
    if (!good)
        fprintf(stderr, "%s\n", result.message);
    sxcStoreClose(store);
    return !good;
}
