<!-- Named devices and movers. As /etc/sxc/site.xml, it lets a job say <disk name="database"/>. -->
<site version="1" initiator="iqn.2026-01.com.example:backup-host">
  <disk name="database" url="iscsi://array.example.com/iqn.2026-01.com.example:array/0"/>
  <tape name="drive-1" url="iscsi://library.example.com/iqn.2026-01.com.example:library/1"/>
  <mover name="array" url="iscsi://array.example.com/iqn.2026-01.com.example:array/7"/>
</site>
