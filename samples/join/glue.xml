<!-- The reference case's glue: the manager's headers and trailer, round the supplier's bytes. -->
<job version="1">
  <orders>
    <literal-to-fifo fifo="in" text="[chunk header 1................]"/>
    <literal-to-fifo fifo="in" text="[file header, row 1..........................................]"/>
    <literal-to-fifo fifo="in" text="[file header, row 2..........................................]"/>
    <literal-to-fifo fifo="in" text="[file header, row 3..........................................]"/>
    <literal-to-fifo fifo="in" text="[file header, row 4..........................................]"/>
    <literal-to-fifo fifo="in" text="[file header, row 5..........................................]"/>
    <literal-to-fifo fifo="in" text="[file header, row 6..........................................]"/>
    <fifo-move from="out" to="in" bytes="0x3FE6C"/>
    <literal-to-fifo fifo="in" text="[chunk header 2................]"/>
    <fifo-move from="out" to="in" bytes="0x1FFE0"/>
    <literal-to-fifo fifo="in" text="[chunk header 3................]"/>
    <fifo-move from="out" to="in" bytes="all"/>
    <literal-to-fifo fifo="in" text="[trailer.......................]"/>
  </orders>
</job>
