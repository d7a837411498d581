#include "backup/attributes.h"

#include <archive.h>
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
    keySize = 16 + 3 * XATTR_NAME_MAX,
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
    uint16_t inKernel;
    int inLibarchive;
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

static ssize_t listAttributes(SxcPlace place, char *names, size_t size)
{
    char path[pathSize];
    if (!place.name)
        return flistxattr(place.fd, names, size);
    return llistxattr(pathOf(place, path), names, size);
}

static ssize_t getAttribute(SxcPlace place, const char *name, uint8_t value[XATTR_SIZE_MAX])
{
    char path[pathSize];
    if (!place.name)
        return fgetxattr(place.fd, name, value, XATTR_SIZE_MAX);
    return lgetxattr(pathOf(place, path), name, value, XATTR_SIZE_MAX);
}

static int removeAttribute(SxcPlace place, const char *name)
{
    char path[pathSize];
    int status =
        place.name ? lremovexattr(pathOf(place, path), name) : fremovexattr(place.fd, name);
    return status == 0 ? 0 : errno;
}

/* Free the names even if this fails. */
static int listNames(SxcPlace place, SxcBytes *names)
{
    ssize_t length = listAttributes(place, NULL, 0);
    if (length < 0 && errno != ENOTSUP)
        return errno;
    if (length <= 0)
        return 0;
    if (!SXC_RESERVE(names, XATTR_LIST_MAX))
        return ENOMEM;
    length = listAttributes(place, (char *)names->items, XATTR_LIST_MAX);
    if (length < 0)
        return errno;
    names->count = (size_t)length;
    return 0;
}

static bool isNamed(uint16_t tag)
{
    return tag == ACL_USER || tag == ACL_GROUP;
}

/* Adds the ACL as text. Sets hasLargeId if libarchive, which reads ids as int, would misread one.
 */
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
        while (tag + 1 < SXC_COUNT(tags) && tags[tag].inKernel != le16toh(entry.e_tag))
            tag++;
        char id[16] = "";
        char line[40];
        unsigned rights = le16toh(entry.e_perm);
        if (isNamed(tags[tag].inKernel)) {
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

/* Escapes the name as GNU tar does. */
static void makeKey(const char *name, char key[keySize])
{
    char *next = stpcpy(key, "SCHILY.xattr.");
    for (; *name; name++) {
        if (*name == '=')
            next = stpcpy(next, "%3D");
        else if (*name == '%')
            next = stpcpy(next, "%25");
        else
            *next++ = *name;
    }
    *next = '\0';
}

/* A name that is too long is cut to one byte more than the kernel takes. */
static void unescapeName(const char *escaped, char name[XATTR_NAME_MAX + 2])
{
    size_t length = 0;
    for (; *escaped && length <= XATTR_NAME_MAX; length++) {
        bool isEquals = sxcStartsWith(escaped, "%3D");
        bool isEscape = isEquals || sxcStartsWith(escaped, "%25");
        name[length] = (char)(isEquals ? '=' : *escaped);
        escaped += isEscape ? 3 : 1;
    }
    name[length] = '\0';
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
    /* These are the same ACLs again, as xfs stores them. */
    if (sxcStartsWith(name, "trusted.SGI_ACL_"))
        return true;
    char key[keySize];
    makeKey(name, key);
    return sxcAddPaxRecord(records, key, value, length);
}

static int saveAttribute(SxcPlace place, const char *name, SxcBytes *records)
{
    uint8_t value[XATTR_SIZE_MAX];
    ssize_t length = getAttribute(place, name, value);
    if (length < 0)
        return errno == ENODATA ? 0 : errno;
    if (records->count + (size_t)length > mostRecordBytes)
        return E2BIG;
    return addAttribute(records, name, value, (size_t)length) ? 0 : ENOMEM;
}

int sxcSaveAttributes(SxcPlace place, SxcBytes *records)
{
    SxcBytes names = {0};
    int problem = listNames(place, &names);
    for (size_t at = 0; !problem && at < names.count; at += strlen((char *)names.items + at) + 1)
        problem = saveAttribute(place, (char *)names.items + at, records);
    free(names.items);
    return problem;
}

static int setAttribute(SxcPlace place, const char *name, const void *value, size_t length)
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
    if (id >= 0 || !name)
        return (uint32_t)id;
    const struct passwd *user = tag == ACL_USER ? getpwnam(name) : NULL;
    if (user)
        return user->pw_uid;
    const struct group *group = tag == ACL_GROUP ? getgrnam(name) : NULL;
    return group ? group->gr_gid : (uint32_t)id;
}

/* Appends, in the kernel's form, the entries of the ACL that have the tag of this number. */
static bool appendAclEntries(SxcBytes *value, struct archive_entry *entry, int aclType,
                             size_t number)
{
    int type;
    int rights;
    int tag;
    int id;
    const char *name;
    uint16_t kernelTag = tags[number].inKernel;
    if (archive_entry_acl_reset(entry, aclType) <= 0)
        return true;
    while (archive_entry_acl_next(entry, aclType, &type, &rights, &tag, &id, &name) == ARCHIVE_OK) {
        if (tag != tags[number].inLibarchive)
            continue;
        AclEntry one = {htole16(kernelTag), htole16((uint16_t)rights),
                        htole32(idOf(kernelTag, id, name))};
        if (!sxcAppend(value, &one, sizeof one))
            return false;
    }
    return true;
}

static int restoreAcl(SxcPlace place, struct archive_entry *entry, size_t which)
{
    SxcBytes value = {0};
    AclHeader header = {htole32(POSIX_ACL_XATTR_VERSION)};
    bool good = sxcAppend(&value, &header, sizeof header);
    for (size_t i = 0; good && i < SXC_COUNT(tags); i++)
        good = appendAclEntries(&value, entry, acls[which].type, i);
    int problem = good ? 0 : ENOMEM;
    if (good && value.count > sizeof header)
        problem = setAttribute(place, acls[which].attribute, value.items, value.count);
    free(value.items);
    return problem;
}

static int removeOld(SxcPlace place)
{
    SxcBytes names = {0};
    int problem = listNames(place, &names);
    for (size_t at = 0; !problem && at < names.count; at += strlen((char *)names.items + at) + 1) {
        const char *name = (char *)names.items + at;
        if (sxcStartsWith(name, "user.") || sxcStartsWith(name, "system.posix_acl_"))
            problem = removeAttribute(place, name);
    }
    free(names.items);
    return problem;
}

int sxcRestoreAttributes(SxcPlace place, struct archive_entry *entry)
{
    int problem = removeOld(place);
    const char *escaped;
    const void *value;
    size_t length;
    /* An ACL that comes as an attribute is exact, so its text is then not used. */
    bool cameAsAttribute[SXC_COUNT(acls)] = {false};
    archive_entry_xattr_reset(entry);
    while (archive_entry_xattr_next(entry, &escaped, &value, &length) == ARCHIVE_OK) {
        char name[XATTR_NAME_MAX + 2];
        unescapeName(escaped, name);
        for (size_t i = 0; i < SXC_COUNT(acls); i++)
            cameAsAttribute[i] |= strcmp(name, acls[i].attribute) == 0;
        int latest = setAttribute(place, name, value, length);
        problem = problem ? problem : latest;
    }
    for (size_t i = 0; i < SXC_COUNT(acls); i++) {
        int latest = cameAsAttribute[i] ? 0 : restoreAcl(place, entry, i);
        problem = problem ? problem : latest;
    }
    return problem;
}
