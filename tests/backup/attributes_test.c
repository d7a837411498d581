/* File systems differ in the attributes that they take, so the file here is a table in memory. */
#include <archive.h>
#include <errno.h>
#include <linux/limits.h>
#include <stdlib.h>
#include <sys/xattr.h>

#include "backup/attributes.h"
#include "base/error.h"
#include "tests/support/harness.h"

#define ACCESS_ACL "system.posix_acl_access"
#define DEFAULT_ACL "system.posix_acl_default"

/* user::rw-, user:ID:r--, group::--x, group:7:-w-, mask::rwx, other::--- */
#define ACL_WITH_USER(id)                                                                          \
    "02000000 0100 0600 ffffffff 0200 0400 " id " 0400 0100 ffffffff 0800 0200 07000000 "          \
    "1000 0700 ffffffff 2000 0000 ffffffff"

typedef struct Attribute {
    char name[XATTR_NAME_MAX + 2]; /* empty if this row is free */
    uint8_t value[XATTR_SIZE_MAX];
    size_t length;
    int problem; /* that any call on it meets */
} Attribute;

static Attribute attributes[20];
static int listingProblem;
static const SxcPlace place = {100, NULL};

static Attribute *find(const char *name)
{
    for (size_t i = 0; i < SXC_COUNT(attributes); i++) {
        if (strcmp(attributes[i].name, name) == 0)
            return &attributes[i];
    }
    return NULL;
}

static int failWith(int problem)
{
    errno = problem;
    return -1;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): these replace the C library's
 */
ssize_t flistxattr(int fd, char *list, size_t size)
{
    size_t length = 0;
    if (listingProblem || fd != place.fd)
        return failWith(listingProblem);
    for (size_t i = 0; i < SXC_COUNT(attributes); i++) {
        const char *name = attributes[i].name;
        if (name[0] && size > 0)
            stpcpy(list + length, name);
        length += name[0] ? strlen(name) + 1 : 0;
    }
    return (ssize_t)length;
}

ssize_t fgetxattr(int fd, const char *name, void *value, size_t size)
{
    const Attribute *attribute = find(name);
    MUST(fd == place.fd && attribute && attribute->length <= size);
    if (attribute->problem)
        return failWith(attribute->problem);
    memcpy(value, attribute->value, attribute->length);
    return (ssize_t)attribute->length;
}

int fsetxattr(int fd, const char *name, const void *value, size_t length, int flags)
{
    Attribute *attribute = find(name) ? find(name) : find("");
    MUST(fd == place.fd && flags == 0 && attribute);
    if (strlen(name) > XATTR_NAME_MAX)
        return failWith(ERANGE);
    if (attribute->problem)
        return failWith(attribute->problem);
    stpcpy(attribute->name, name);
    if (length > 0)
        memcpy(attribute->value, value, length);
    attribute->length = length;
    return 0;
}

int fremovexattr(int fd, const char *name)
{
    Attribute *attribute = find(name);
    MUST(fd == place.fd && attribute);
    if (attribute->problem)
        return failWith(attribute->problem);
    attribute->name[0] = '\0';
    return 0;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

static void clear(void)
{
    memset(attributes, 0, sizeof attributes);
    listingProblem = 0;
}

static Attribute *set(const char *name, const char *hex)
{
    Hex value = fromHex(hex);
    MUST(fsetxattr(place.fd, name, value.bytes, value.length, 0) == 0);
    return find(name);
}

static void checkValue(const char *name, const char *hex)
{
    const Attribute *attribute = find(name);
    if (CHECK(attribute))
        CHECK_BYTES(attribute->value, attribute->length, hex);
}

/* The records' text, up to the first zero in a value. */
static const char *save(int expectedProblem)
{
    static char text[1024];
    SxcBytes records = {0};
    CHECK_EQUAL(sxcSaveAttributes(place, &records), expectedProblem);
    appendBytes(&records, "", 1);
    sxcFormat(text, sizeof text, "%s", (char *)records.items);
    free(records.items);
    return text;
}

TEST(attributesBecomeRecordsAsGnuTarWritesThem)
{
    clear();
    CHECK_TEXT(save(0), "");
    set("user.a=b%c", "76");
    set("trusted.SGI_ACL_FILE", "01");
    set("user.gone", "01")->problem = ENODATA;
    set("user.empty", "");
    set(DEFAULT_ACL, ACL_WITH_USER("ffffff7f"));
    CHECK_TEXT(save(0), "33 SCHILY.xattr.user.a%3Db%25c=v\n28 SCHILY.xattr.user.empty=\n"
                        "96 SCHILY.acl.default=user::rw-,user:2147483647:r--,group::--x,"
                        "group:7:-w-,mask::rwx,other::---\n");
}

TEST(anAclWithAnIdTooLargeForLibarchiveIsAlsoSavedAsItIs)
{
    clear();
    set(ACCESS_ACL, ACL_WITH_USER("00000080"));
    CHECK_HAS(save(0), "SCHILY.acl.access=user::rw-,user:2147483648:r--,");
    CHECK_HAS(save(0), "SCHILY.xattr." ACCESS_ACL "=\x02");
}

TEST(aFailureToReadIsReportedButALackOfSupportIsNot)
{
    clear();
    set("user.a", "01")->problem = EIO;
    save(EIO);
    listingProblem = EACCES;
    save(EACCES);
    listingProblem = ENOTSUP;
    CHECK_TEXT(save(0), "");
}

TEST(recordsStopShortOfWhatLibarchiveCanRead)
{
    const size_t most = 900 * SXC_KIB;
    clear();
    set("user.a", "01 02");
    for (size_t room = 1; room <= 2; room++) {
        SxcBytes records = {0};
        MUST(sxcAppend(&records, NULL, most - room));
        CHECK_EQUAL(sxcSaveAttributes(place, &records), room < 2 ? E2BIG : 0);
        free(records.items);
    }
}

static struct archive_entry *entryWithAcl(const char *text)
{
    struct archive_entry *entry = archive_entry_new();
    MUST(entry);
    MUST(archive_entry_acl_from_text(entry, text, ARCHIVE_ENTRY_ACL_TYPE_ACCESS) == ARCHIVE_OK);
    return entry;
}

static int restore(struct archive_entry *entry)
{
    int problem = sxcRestoreAttributes(place, entry);
    archive_entry_free(entry);
    return problem;
}

TEST(restoringLeavesJustTheEntrysUserAttributesAndAcls)
{
    struct archive_entry *entry =
        entryWithAcl("other::---,mask::rwx,group:7:-w-,group::--x,user:root:r--,user::rw-");
    archive_entry_xattr_add_entry(entry, "user.a%3Db%25c%41", "v", 1);
    clear();
    set("user.old", "01");
    set(DEFAULT_ACL, "01");
    set("security.selinux", "02");
    CHECK_EQUAL(restore(entry), 0);
    checkValue("user.a=b%c%41", "76");
    checkValue(ACCESS_ACL, ACL_WITH_USER("00000000"));
    checkValue("security.selinux", "02");
    CHECK(!find("user.old") && !find(DEFAULT_ACL));
}

TEST(aNameInAnAclIsLookedUpOnlyWhereItHasNoId)
{
    clear();
    CHECK_EQUAL(restore(entryWithAcl("user:root:r--:9,group:root:r--,group:no such group:r--")), 0);
    checkValue(ACCESS_ACL, "02000000 0100 0000 ffffffff 0200 0400 09000000 0400 0000 ffffffff "
                           "0800 0400 00000000 0800 0400 ffffffff 2000 0000 ffffffff");
}

TEST(anAclThatComesAsAnAttributeIsPreferredToItsText)
{
    struct archive_entry *entry = entryWithAcl("user:1:r--,mask::rwx");
    archive_entry_xattr_add_entry(entry, ACCESS_ACL, "exact", 5);
    clear();
    CHECK_EQUAL(restore(entry), 0);
    checkValue(ACCESS_ACL, "6578616374");
}

TEST(restoringGoesOnAfterAFailureAndReportsIt)
{
    char name[XATTR_NAME_MAX + 10];
    for (int extra = 0; extra <= 2; extra++) {
        struct archive_entry *entry = entryWithAcl("user:1:r--,mask::rwx");
        sxcFormat(name, sizeof name, "%0*d", XATTR_NAME_MAX + extra, 0);
        archive_entry_xattr_add_entry(entry, "user.a", "a", 1);
        archive_entry_xattr_add_entry(entry, name, "b", 1);
        archive_entry_xattr_add_entry(entry, "user.c", "c", 1);
        clear();
        CHECK_EQUAL(restore(entry), extra ? ERANGE : 0);
        name[XATTR_NAME_MAX] = '\0';
        CHECK_EQUAL(find(name) != NULL, extra == 0);
        CHECK(find("user.a") && find("user.c") && find(ACCESS_ACL));
    }
    clear();
    set("user.old", "01")->problem = EIO;
    CHECK_EQUAL(restore(archive_entry_new()), EIO);
    clear();
    find("")->problem = ENOSPC;
    CHECK_EQUAL(restore(entryWithAcl("user:1:r--,mask::rwx")), ENOSPC);
}
