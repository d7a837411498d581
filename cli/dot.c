/* Devices and FIFOs are nodes, and each order is an edge that bears its number. */
#include <inttypes.h>

#include "aco/order.h"
#include "base/names.h"
#include "base/number.h"
#include "cli/planview.h"
#include "transform/codec.h"

typedef struct Node {
    char id[32];
} Node;

static void printNode(Node node, const char *label, const char *shape)
{
    printf("  %s [shape=%s, label=\"", node.id, shape);
    for (; *label; label++) {
        if (*label == '&')
            fputs("&amp;", stdout);
        else if (*label == '\n')
            fputs("\\n", stdout);
        else
            printf("%s%c", *label == '"' || *label == '\\' ? "\\" : "", *label);
    }
    puts("\"];");
}

static Node nodeOf(const char *kind, size_t number)
{
    Node node;
    sxcFormat(node.id, sizeof node.id, "%s%zu", kind, number);
    return node;
}

static bool findFifo(SxcNames *fifos, const char *name, Node *node)
{
    size_t known = fifos->texts.count;
    uint32_t number = sxcNamesAdd(fifos, name);
    *node = nodeOf("fifo", number);
    if (number == known)
        printNode(*node, name, "cds");
    return number != SXC_NO_NAME;
}

/* The end of an order that is not its FIFO. */
static Node otherEnd(const SxcOrder *order, size_t index)
{
    if (sxcOrderTraits(order->type)->device != sxcDeviceAny || order->type == sxcOpConcrete)
        return nodeOf("device", order->device);
    const char *label = order->path; /* or a marker's name */
    if (!label)
        label = order->type == sxcOpFifoToDiscard ? "discarded"
                : order->flags & sxcOrderZeros    ? "zeros"
                                                  : "literal";
    printNode(nodeOf("order", index), label, order->type == sxcOpMarker ? "diamond" : "note");
    return nodeOf("order", index);
}

static void printAmount(const SxcOrder *order)
{
    if (order->flags & sxcOrderAll)
        fputs("\\nall", stdout);
    else if (order->type == sxcOpDiskToFifo || order->type == sxcOpFifoToDisk)
        printf("\\n%" PRIu64 " block%s", order->count, order->count == 1 ? "" : "s");
    else if (order->type == sxcOpTapeToFifo || order->type == sxcOpFifoToTape)
        printf("\\n%" PRIu64 " x %s", order->count, sxcSizeText(order->recordSize).text);
    else if (order->bytes > 0 && order->type != sxcOpConcrete)
        printf("\\n%s", sxcSizeText(order->bytes).text);
}

static bool printOrder(SxcNames *fifos, const SxcOrder *order, size_t index)
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    Node fifo = nodeOf("device", order->type == sxcOpConcrete ? order->toDevice : order->device);
    Node other;
    if ((role != sxcRoleNone && !findFifo(fifos, order->fifo, &fifo)) ||
        (role == sxcRoleRelays && !findFifo(fifos, order->toFifo, &other)))
        return false;
    if (role != sxcRoleRelays)
        other = otherEnd(order, index);
    bool inward = role == sxcRoleSupplies || role == sxcRoleNone;
    printf("  %s -> %s [label=\"%zu. %s", inward ? other.id : fifo.id, inward ? fifo.id : other.id,
           index + 1, sxcOrderName(order->type));
    if (order->type == sxcOpFifoTransform)
        printf("\\n%s", sxcTransformName(order->transform));
    printAmount(order);
    puts("\"];");
    return true;
}

bool sxcPrintDot(const SxcCommand *command)
{
    puts("digraph job {\n  rankdir=LR;\n  node [fontname=Helvetica];\n  edge [fontname=Helvetica, "
         "fontsize=10];");
    for (size_t i = 0; i < command->deviceCount; i++)
        printNode(nodeOf("device", i), command->devices[i].name,
                  command->devices[i].kind == sxcDeviceTape ? "doublecircle" : "cylinder");
    SxcNames fifos = {0};
    bool good = true;
    for (size_t i = 0; good && i < command->orderCount; i++)
        good = printOrder(&fifos, &command->orders[i], i);
    sxcNamesFree(&fifos);
    puts("}");
    return good;
}
