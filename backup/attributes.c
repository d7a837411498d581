#include "backup/attributes.h"

#include <endian.h>
#include <errno.h>
#include <grp.h>
#include <limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/error.h"
#include "base/url.h"
#include "format/pax.h"

typedef struct posix_acl_xattr_header AclHeader;
typedef struct posix_acl_xattr_entry AclEntry;

enum {
    pathSize = NAME_MAX + 32,
    /* libarchive reads no header over 1 MiB. */
    mostRecordBytes = 900 * 1024
};

static const struct {
    const char *attribute;
    const char *key;
    int type;
} acls[] = {{"system.posix_acl_access", "SCHILY.acl.access", ARCHIVE_ENTRY_ACL_TYPE_ACCESS},
            {"system.posix_acl_default", "SCHILY.acl.default", ARCHIVE_ENTRY_ACL_TYPE_DEFAULT}};

/* In the order that the kernel wants. */
static const struct {
    uint16_t kernels;
    int libarchives;
    const char *word;
} tags[] = {{ACL_USER_OBJ, ARCHIVE_ENTRY_ACL_USER_OBJ, "user"},
            {ACL_USER, ARCHIVE_ENTRY_ACL_USER, "user"},
            {ACL_GROUP_OBJ, ARCHIVE_ENTRY_ACL_GROUP_OBJ, "group"},
            {ACL_GROUP, ARCHIVE_ENTRY_ACL_GROUP, "group"},
            {ACL_MASK, ARCHIVE_ENTRY_ACL_MASK, "mask"},
            {ACL_OTHER, ARCHIVE_ENTRY_ACL_OTHER, "other"}};

static const char *pathOf(SxcPlace place, char path[pathSize])
{
    return sxcFormat(path, pathSize, "/proc/self/fd/%d/%s", place.fd, place.name);
}

/* Free the names even if this fails. */
static int listNames(SxcPlace place, SxcBytes *names)
{
    char path[pathSize];
    ssize_t length =
        place.name ? llistxattr(pathOf(place, path), NULL, 0) : flistxattr(place.fd, NULL, 0);
    if (length <= 0)
        return length == 0 || errno == ENOTSUP ? 0 : errno;
    if (!SXC_RESERVE(names, XATTR_LIST_MAX))
        return ENOMEM;
    length = place.name ? llistxattr(path, (char *)names->items, XATTR_LIST_MAX)
                        : flistxattr(place.fd, (char *)names->items, XATTR_LIST_MAX);
    names->count = length < 0 ? 0 : (size_t)length;
    return length < 0 ? errno : 0;
}

static bool isNamed(uint16_t tag)
{
    return tag == ACL_USER || tag == ACL_GROUP;
}

/* Sets whether it has an id that libarchive, which reads them as int, would make another. */
static bool addAcl(SxcBytes *records, const char *key, const uint8_t *value, size_t length,
                   bool *hasLargeId)
{
    SxcBytes text = {0};
    bool good = true;
    for (size_t at = sizeof(AclHeader); good && at + sizeof(AclEntry) <= length;
         at += sizeof(AclEntry)) {
        AclEntry entry;
        memcpy(&entry, value + at, sizeof entry);
        size_t tag = 0;
        while (tag + 1 < SXC_COUNT(tags) && tags[tag].kernels != le16toh(entry.e_tag))
            tag++;
        char id[16] = "";
        char line[40];
        unsigned rights = le16toh(entry.e_perm);
        if (isNamed(tags[tag].kernels)) {
            sxcFormat(id, sizeof id, "%u", le32toh(entry.e_id));
            *hasLargeId |= le32toh(entry.e_id) > INT_MAX;
        }
        sxcFormat(line, sizeof line, "%s%s:%s:%c%c%c", text.count ? "," : "", tags[tag].word, id,
                  rights & ACL_READ ? 'r' : '-', rights & ACL_WRITE ? 'w' : '-',
                  rights & ACL_EXECUTE ? 'x' : '-');
        good = sxcAppend(&text, line, strlen(line));
    }
    good = good && sxcAddPaxRecord(records, key, text.items, text.count);
    free(text.items);
    return good;
}

static bool addAttribute(SxcBytes *records, const char *name, const uint8_t *value, size_t length)
{
    for (size_t i = 0; i < SXC_COUNT(acls); i++) {
        bool hasLargeId = false;
        if (strcmp(name, acls[i].attribute) != 0)
            continue;
        if (!addAcl(records, acls[i].key, value, length, &hasLargeId))
            return false;
        if (!hasLargeId)
            return true;
    }
    /* The same ACLs again, as xfs stores them. */
    if (sxcStartsWith(name, "trusted.SGI_ACL_"))
        return true;
    char key[16 + 3 * XATTR_NAME_MAX];
    char *next = stpcpy(key, "SCHILY.xattr.");
    for (; *name; name++) /* as GNU tar does */
        next = stpcpy(next, *name == '=' ? "%3D" : *name == '%' ? "%25" : (char[]){*name, '\0'});
    return sxcAddPaxRecord(records, key, value, length);
}

int sxcSaveAttributes(SxcPlace place, SxcBytes *records)
{
    char path[pathSize];
    SxcBytes names = {0};
    int problem = listNames(place, &names);
    uint8_t *value = names.count ? malloc(XATTR_SIZE_MAX) : NULL;
    for (size_t at = 0; !problem && at < names.count; at += strlen((char *)names.items + at) + 1) {
        const char *name = (char *)names.items + at;
        ssize_t length =
            place.name ? lgetxattr(pathOf(place, path), name, value, value ? XATTR_SIZE_MAX : 0)
                       : fgetxattr(place.fd, name, value, value ? XATTR_SIZE_MAX : 0);
        if (length < 0)
            problem = errno == ENODATA ? 0 : errno;
        else if (records->count + (size_t)length > mostRecordBytes)
            problem = E2BIG;
        else if (!value || !addAttribute(records, name, value, (size_t)length))
            problem = ENOMEM;
    }
    free(value);
    free(names.items);
    return problem;
}

static int set(SxcPlace place, const char *name, const void *value, size_t length)
{
    char path[pathSize];
    int status = place.name ? lsetxattr(pathOf(place, path), name, value, length, 0)
                            : fsetxattr(place.fd, name, value, length, 0);
    /* As with owners, only root is expected to set what is not the user's own. */
    return status == 0 || (errno == EPERM && geteuid() != 0) ? 0 : errno;
}

/* GNU tar gives names alone. The kernel refuses the id of one that is unknown. */
static uint32_t idOf(uint16_t tag, int id, const char *name)
{
    bool looksUp = id < 0 && name;
    const struct passwd *user = looksUp && tag == ACL_USER ? getpwnam(name) : NULL;
    const struct group *group = looksUp && tag == ACL_GROUP ? getgrnam(name) : NULL;
    return user ? user->pw_uid : group ? group->gr_gid : (uint32_t)id;
}

static int restoreAcl(SxcPlace place, struct archive_entry *entry, size_t which)
{
    SxcBytes value = {0};
    bool good =
        sxcAppend(&value, &(AclHeader){htole32(POSIX_ACL_XATTR_VERSION)}, sizeof(AclHeader));
    for (size_t i = 0; i < SXC_COUNT(tags) && archive_entry_acl_reset(entry, acls[which].type) > 0;
         i++) {
        int type;
        int rights;
        int tag;
        int id;
        const char *name;
        while (good && archive_entry_acl_next(entry, acls[which].type, &type, &rights, &tag, &id,
                                              &name) == 0) {
            AclEntry one = {htole16(tags[i].kernels), htole16((uint16_t)rights),
                            htole32(idOf(tags[i].kernels, id, name))};
            good = tag != tags[i].libarchives || sxcAppend(&value, &one, sizeof one);
        }
    }
    int problem = !good ? ENOMEM
                  : value.count > sizeof(AclHeader)
                      ? set(place, acls[which].attribute, value.items, value.count)
                      : 0;
    free(value.items);
    return problem;
}

static int removeOld(SxcPlace place)
{
    char path[pathSize];
    SxcBytes names = {0};
    int problem = listNames(place, &names);
    for (size_t at = 0; !problem && at < names.count; at += strlen((char *)names.items + at) + 1) {
        const char *name = (char *)names.items + at;
        if ((sxcStartsWith(name, "user.") || sxcStartsWith(name, "system.posix_acl_")) &&
            (place.name ? lremovexattr(pathOf(place, path), name) : fremovexattr(place.fd, name)) !=
                0)
            problem = errno;
    }
    free(names.items);
    return problem;
}

int sxcRestoreAttributes(SxcPlace place, struct archive_entry *entry)
{
    int problem = removeOld(place);
    const char *name;
    const void *value;
    size_t length;
    bool isSet[SXC_COUNT(acls)] = {false}; /* as an attribute, which is exact */
    for (archive_entry_xattr_reset(entry);
         archive_entry_xattr_next(entry, &name, &value, &length) == 0;) {
        char plain[XATTR_NAME_MAX + 2] = "";
        for (size_t i = 0; *name && i + 1 < sizeof plain; i++) {
            bool isEquals = sxcStartsWith(name, "%3D");
            plain[i] = (char)(isEquals ? '=' : *name);
            name += isEquals || sxcStartsWith(name, "%25") ? 3 : 1;
        }
        for (size_t i = 0; i < SXC_COUNT(acls); i++)
            isSet[i] |= strcmp(plain, acls[i].attribute) == 0;
        int latest = set(place, plain, value, length);
        problem = problem ? problem : latest;
    }
    for (size_t i = 0; i < SXC_COUNT(acls); i++) {
        int latest = isSet[i] ? 0 : restoreAcl(place, entry, i);
        problem = problem ? problem : latest;
    }
    return problem;
}
