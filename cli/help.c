#include "cli/help.h"

#include "cli/optiontable.h"
#include "cli/verbtable.h"

/* A group without a page has no help of its own. */
static SxcVerb subjectOf(SxcVerb verb)
{
    return sxcVerbForm(verb)->isGroup ? sxcPageOf(verb) : verb;
}

static bool isListedOn(SxcVerb verb, SxcVerb page)
{
    return subjectOf(verb) == verb && sxcPageOf(sxcGroupOf(verb)) == page;
}

static void printPage(FILE *stream, SxcVerb page)
{
    fprintf(stream, "%s\n\n", sxcVerbForm(page)->page);
    for (SxcVerb verb = page + 1; verb < sxcVerbCount; verb++) {
        if (!isListedOn(verb, page))
            continue;
        const SxcVerbForm *form = sxcVerbForm(verb);
        char usage[64];
        sxcFormat(usage, sizeof usage, "%s %s", sxcShortName(verb), form->operands);
        if (page == sxcVerbRoot)
            fprintf(stream, "  sxc %-34s%s\n", usage, form->summary);
        else
            fprintf(stream, "  %-28s%s\n", usage, form->summary);
    }
    if (page == sxcVerbRoot)
        fputs("\n\"sxc COMMAND --help\" shows a command's options.\n", stream);
    else
        fprintf(stream, "\n\"sxc %s VERB --help\" shows a verb's options.\n",
                sxcVerbForm(page)->name);
}

static void printUsage(FILE *stream, const SxcVerbForm *form)
{
    fprintf(stream, "usage: sxc %s %s%s[OPTION...]\n", form->name, form->operands,
            form->operands[0] ? " " : "");
    fprintf(stream, "%s\n\n  sxc %s %s\n", form->summary, form->name, form->example);
}

static void printOptions(FILE *stream, SxcVerb verb)
{
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        const SxcOptionForm *form = &sxcOptionForms[i];
        if (!sxcIsOptionOf(form, verb))
            continue;
        char usage[64];
        sxcFormat(usage, sizeof usage, "%s %s", form->name, form->value ? form->value : "");
        fprintf(stream, "  %-22s %s\n", usage, form->help);
    }
}

void sxcPrintHelp(FILE *stream, SxcVerb verb)
{
    SxcVerb subject = subjectOf(verb);
    if (sxcVerbForm(subject)->isGroup)
        printPage(stream, subject);
    else
        printUsage(stream, sxcVerbForm(subject));
    fputs("\n", stream);
    printOptions(stream, subject);
    fputs(
        "\nA URL is iscsi://[user%secret@]host[:port]/iqn/lun, site:NAME, or the path of an image\n"
        "or a device. Sizes may end in K, M, G or T; seconds in s, m, h or d.\n"
        "Exit status: 0 done and durable; 1 failed while running; 2 refused, nothing written.\n",
        stream);
}

void sxcPointToHelp(SxcVerb verb)
{
    const char *name = sxcVerbForm(subjectOf(verb))->name;
    fprintf(stderr, "\"sxc %s%s--help\" shows the usage.\n", name, name[0] ? " " : "");
}
