#include "transform/keys.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/durable.h"
#include "base/file.h"

enum {
    keyDigits = 2 * sizeof(SxcKey),
    longestFile = 1024
};

const char *sxcKeyFolder(const char *folder)
{
    folder = folder ? folder : secure_getenv("SXC_KEYS");
    return folder && folder[0] ? folder : "/etc/sxc/keys";
}

bool sxcCheckKeyName(const char *name, SxcError *error)
{
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    size_t length = strspn(name, allowed);
    /* The name is not repeated, since a key may have been put in its place. */
    if (length == keyDigits && strspn(name, "0123456789abcdefABCDEF") == length)
        return SXC_FAIL(error, sxcErrorInvalid, "the key's name looks like a key; give its name");
    bool hasGoodLength = length > 0 && length <= sxcLongestKeyName;
    if (hasGoodLength && !name[length] && name[0] != '.')
        return true;
    return SXC_FAIL(error, sxcErrorInvalid,
                    "a key's name is up to %d letters, digits, dots, dashes and underscores, and "
                    "does not start with a dot",
                    sxcLongestKeyName);
}

static bool findPath(const char *folder, const char *name, char path[PATH_MAX], SxcError *error)
{
    if (sodium_init() < 0)
        return SXC_FAIL(error, sxcErrorResources, "libsodium cannot start");
    if (strlen(folder) > PATH_MAX - 2 * sxcLongestKeyName)
        return SXC_FAIL(error, sxcErrorInvalid, "the key folder's path is too long");
    sxcFormat(path, PATH_MAX, "%s/%s.key", folder, name);
    return sxcCheckKeyName(name, error);
}

/* White space is passed over, and so are the marks and zeros that editors add. */
static bool parse(const char *text, size_t length, SxcKey *key)
{
    static const char ignored[] = " \t\r\n\xEF\xBB\xBF\xFE\xFF";
    char digits[longestFile];
    size_t count = 0;
    for (size_t i = 0; i < length; i++) {
        if (!memchr(ignored, text[i], sizeof ignored))
            digits[count++] = text[i];
    }
    bool good = count == keyDigits &&
                sodium_hex2bin(key->bytes, sizeof key->bytes, digits, count, NULL, NULL, NULL) == 0;
    sodium_memzero(digits, sizeof digits);
    return good;
}

/* Returns NULL, or what is wrong with the file. */
static const char *readKey(int fd, SxcKey *key)
{
    static const char malformed[] = "its file does not hold just 64 hex digits";
    struct stat status;
    char text[longestFile];
    if (fstat(fd, &status) != 0)
        return sxcErrnoText(errno);
    if (!S_ISREG(status.st_mode) || status.st_size > longestFile)
        return malformed;
    if (status.st_mode & (S_IROTH | S_IWOTH))
        return "every user can reach its file; \"chmod o=\" it";
    int problem = sxcReadAt(fd, text, (size_t)status.st_size, 0);
    bool good = !problem && parse(text, (size_t)status.st_size, key);
    sodium_memzero(text, sizeof text);
    if (problem)
        return sxcErrnoText(problem);
    return good ? NULL : malformed;
}

bool sxcLoadKey(const char *folder, const char *name, SxcKey *key, SxcError *error)
{
    char path[PATH_MAX];
    if (!findPath(folder, name, path, error))
        return false;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0 && errno == ENOENT)
        return SXC_FAIL(error, sxcErrorNotReady, "there is no key \"%s\" in the key folder", name);
    const char *problem = fd < 0 ? sxcErrnoText(errno) : readKey(fd, key);
    if (fd >= 0)
        close(fd);
    return !problem ||
           SXC_FAIL(error, sxcErrorInvalid, "the key \"%s\" cannot be used: %s", name, problem);
}

static int writeKey(const char *path)
{
    SxcKey key;
    char text[keyDigits + 1];
    randombytes_buf(key.bytes, sizeof key.bytes);
    sodium_bin2hex(text, sizeof text, key.bytes, sizeof key.bytes);
    text[keyDigits] = '\n';
    int problem = sxcWriteDurably(AT_FDCWD, path, text, sizeof text, 0600, sxcCommitNoReplace);
    sodium_memzero(text, sizeof text);
    sxcWipeKey(&key);
    return problem;
}

static int ensureFolder(const char *folder)
{
    if (mkdir(folder, 0700) != 0)
        return errno == EEXIST ? 0 : errno;
    return sxcSyncFolderOf(folder);
}

bool sxcCreateKey(const char *folder, const char *name, SxcError *error)
{
    char path[PATH_MAX];
    if (!findPath(folder, name, path, error))
        return false;
    int problem = ensureFolder(folder);
    if (!problem)
        problem = writeKey(path);
    return !problem ||
           SXC_FAIL(error, sxcErrorNotReady, "cannot create %s: %s", path, sxcErrnoText(problem));
}

uint64_t sxcKeyFingerprint(const SxcKey *key)
{
    static const uint8_t purpose[] = "sxc key fingerprint";
    uint64_t hash[2];
    crypto_generichash((uint8_t *)hash, sizeof hash, purpose, sizeof purpose - 1, key->bytes,
                       sizeof key->bytes);
    return be64toh(hash[0]);
}

void sxcWipeKey(SxcKey *key)
{
    sodium_memzero(key, sizeof *key);
}
