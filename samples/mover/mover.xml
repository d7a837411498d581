<!-- Settings for "sxc mover". Keep such a file readable only by its owner. -->
<mover version="1" listen="127.0.0.1:3260" target="iqn.2026-01.com.example:mover">
  <disk name="data" url="data.img" size="1G"/>
  <tape name="backup" url="backup.tap" capacity="10G"/>

  <!-- Sees every device, as LUN 0 and 1. -->
  <initiator name="iqn.2026-01.com.example:admin" user="admin" secret="change-this-secret"/>

  <!-- May copy the disk to tape, but not change it. The mover proves itself too. -->
  <initiator name="iqn.2026-01.com.example:backup-host" user="backup" secret="and-change-this-one"
             target-user="mover" target-secret="and-this-one-too">
    <lun device="data" read-only="true"/>
    <lun device="backup"/>
  </initiator>
</mover>
