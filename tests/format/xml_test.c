/* XML files, whatever their elements mean. */
#include <string.h>

#include "format/xml.h"
#include "tests/support/harness.h"

static bool acceptElement(void *context, const SxcElement *element, SxcError *error)
{
    (void)context;
    (void)element;
    (void)error;
    return true;
}

static void checkFile(const char *path, SxcStatus status, const char *words)
{
    SxcError error = SXC_NO_ERROR;
    CHECK(!sxcReadXml(path, acceptElement, NULL, &error));
    CHECK_EQUAL(error.status, status);
    CHECK_HAS(error.message, words);
}

static void checkRefused(const char *text, const char *words)
{
    writeFile("f.xml", text, strlen(text));
    checkFile("f.xml", sxcErrorInvalid, words);
}

TEST(aFileThatCannotBeReadIsNamed)
{
    checkFile(".", sxcErrorNotReady, ".: Is a directory");
}

TEST(theEncodingMustBeKnownAndTrue)
{
    checkRefused("<?xml version='1.0' encoding='Runic'?><a/>",
                 "f.xml:1: unknown encoding \"Runic\"");
    checkRefused("<a>\n<b c='\xE9'/>\n<b c='\x81'/></a>", "f.xml:3: byte 0x81 is not WINDOWS-1252");
}

TEST(namesOfOtherNamespacesAreRefused)
{
    checkRefused("<a xmlns:n='urn:n'>\n<n:b\n/></a>", "f.xml:2: unknown element <n:b>");
    checkRefused("<a xmlns:n='urn:n' n:c='1'/>", "f.xml:1: <a> has an unknown attribute \"n:c\"");
}

TEST(oneAttributeTooManyIsRefused)
{
    checkRefused("<x a='' b='' c='' d='' e='' f='' g='' h='' i='' j='' k='' l='' m='' n='' o='' "
                 "p='' q=''/>",
                 "<x> has an unknown attribute \"q\"");
}

TEST(aFileThatIsCutShortSaysSo)
{
    checkRefused("", "the file holds no element");
    checkRefused("<a><b/>", "the file ends before its elements are closed");
}
