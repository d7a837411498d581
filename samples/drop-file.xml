<!-- Copies the record that two-files.xml wrote to another tape, without its first file. -->
<job version="1">
  <tape name="old" url="two-files.tap"/>
  <tape name="new" url="drop-file.tap"/>
  <orders>
    <tape-to-fifo tape="old" records="1" record-size="8K" fifo="in"/>
    <fifo-move from="in" to="out" bytes="8"/>     <!-- [record] -->
    <fifo-discard fifo="in" bytes="1808"/>        <!-- [file 1] and its bytes -->
    <fifo-move from="in" to="out" bytes="6308"/>  <!-- [file 2] and its bytes -->
    <fifo-discard fifo="in" bytes="all"/>         <!-- the old padding -->
    <fifo-to-tape fifo="out" tape="new" records="all" record-size="8K"/>
    <write-filemarks tape="new" count="1"/>
  </orders>
</job>
