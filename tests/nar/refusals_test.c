/* Devices that cannot be found, opened or created. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tests/support/array.h"

#define SPEC(...) ((SxcDeviceSpec){.size = sizeof(SxcDeviceSpec), __VA_ARGS__})

/* Device 0 is the given one, and device 1 a disk of the array. */
static Array *arrayWith(SxcDeviceSpec spec)
{
    Array *array = newArray(1);
    addDisk(array, 512, 8);
    array->specs[1] = array->specs[0];
    array->specs[0] = spec;
    array->command.deviceCount = 2;
    return array;
}

/* Copies a block from device 1 to device 0, which must fail. Frees the array. */
static void checkRefused(Array *array, SxcStatus status, const char *words)
{
    CHECK_EQUAL(runOn(array, ORDERS(READ(1, 0, 1, "f"), WRITE("f", 0, 0))), status);
    CHECK_HAS(array->result.message, words);
    freeArray(array);
}

static void checkSpec(SxcDeviceSpec spec, SxcStatus status, const char *words)
{
    checkRefused(arrayWith(spec), status, words);
    CHECK(access("new.img", F_OK) != 0);
}

TEST(aSpecMustMakeSense)
{
    checkSpec(SPEC(.url = ""), sxcErrorInvalid, "the URL is empty");
    checkSpec(SPEC(.url = "new.img", .imageSize = 512, .capacity = 1), sxcErrorInvalid,
              "only a tape image");
    checkSpec(SPEC(.url = "new.img", .blockSize = 65537), sxcErrorLimit, "block-size of 65537");
    checkSpec(SPEC(.url = "new.img", .imageSize = (UINT64_C(1) << 53) + 512), sxcErrorLimit,
              "limit of 8 PiB");
    checkSpec(SPEC(.url = "/dev/null"), sxcErrorNotReady, "it is a character device");
}

TEST(aDeviceMustBeOfTheKindThatIsStated)
{
    Array *array = arrayWith(SPEC(.url = "new.img", .imageSize = 512));
    array->specs[1].kind = sxcDeviceTape;
    checkRefused(array, sxcErrorInvalid, "it is a disk, not a tape");

    array = arrayWith(SPEC(.url = "new.img", .imageSize = 512));
    array->specs[array->command.deviceCount++] = SPEC(.url = "./new.img", .kind = sxcDeviceTape);
    checkRefused(array, sxcErrorInvalid, "it is the same file as the disk \"new.img\"");
}

TEST(aTapeImageNeedsAnEnd)
{
    Array *array = arrayWith(SPEC(.url = "new.img", .imageSize = 512));
    array->specs[array->command.deviceCount++] =
        SPEC(.url = "/proc/self/status", .kind = sxcDeviceTape);
    checkRefused(array, sxcErrorNotReady, "cannot measure it");
}

TEST(anImageIsNoMover)
{
    Array *array = arrayWith(SPEC(.url = "new.img", .imageSize = 512));
    array->command.mover = "./mover.img";
    checkRefused(array, sxcErrorInvalid, "neither an iSCSI URL nor a SCSI device");
}

static void checkSite(const char *entries, const char *words)
{
    char text[200];
    sxcFormat(text, sizeof text, "<site version='1'>%s</site>", entries);
    writeFile("site.xml", text, strlen(text));
    Array *array = arrayWith(SPEC(.name = "d"));
    array->command.siteFile = "site.xml";
    checkRefused(array, sxcErrorInvalid, words);
}

TEST(aSiteFileMustMakeSense)
{
    checkSite("<lun name='d' url='a'/>", "site.xml:1: unknown element <lun>");
    checkSite("<disk name='d' url='a'><tape/></disk>", "unknown element <tape>");
    checkSite("<disk name='d'/>", "\"d\" needs a url");
    checkSite("<disk name='d' url='site:d'/>", "\"d\" needs a url that is not itself a site name");
    checkSite("<disk name='d' url='a'/><tape name='d' url='b'/>", "a second entry is named \"d\"");
}

/* These run at the login to the array, which comes between finding an image and opening it. */
static bool removeImage(Array *array)
{
    (void)array;
    return unlink("disk.img") == 0;
}

static bool putAnotherImage(Array *array)
{
    (void)array;
    writeFile("other.img", "another's", 9);
    return rename("other.img", "disk.img") == 0;
}

static void checkRace(bool (*change)(Array *array), SxcStatus status, const char *words)
{
    Array *array = arrayWith(SPEC(.url = "disk.img", .imageSize = 512));
    array->admit = change;
    checkRefused(array, status, words);
}

static void checkOtherImageIsIntact(void)
{
    SxcBytes bytes = readFile("disk.img");
    CHECK(sameBytes(&bytes, "another's", 9));
    free(bytes.items);
}

TEST(aFileThatChangesUnderItsNameIsNotWritten)
{
    checkRace(putAnotherImage, sxcErrorInUse, "another program has just created it");
    checkOtherImageIsIntact();
    checkRace(putAnotherImage, sxcErrorNotReady, "it was replaced while it was being opened");
    checkOtherImageIsIntact();
    checkRace(removeImage, sxcErrorNotReady, "cannot open it: No such file");
}

TEST(anImageThatCannotHaveItsSizeIsNotLeftBehind)
{
    struct rlimit usual;
    MUST(getrlimit(RLIMIT_FSIZE, &usual) == 0);
    signal(SIGXFSZ, SIG_IGN);
    MUST(setrlimit(RLIMIT_FSIZE, &(struct rlimit){SXC_GIB, usual.rlim_max}) == 0);
    checkSpec(SPEC(.url = "new.img", .imageSize = 2 * SXC_GIB), sxcErrorNotReady,
              "cannot create it: File too large");
    MUST(setrlimit(RLIMIT_FSIZE, &usual) == 0);
}
