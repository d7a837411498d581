<policy version="1">
  <tier name="flash" delay="PT0S" fill="75" overflow="90"/>
  <tier name="disk" delay="PT1S"/>
  <tape-delays loaded="PT2M" shelf="PT4H"/>
  <importance half-life="P7D"/>

  <storage-group name="main" tiers="flash disk"/>
  <backup-group name="vault" tapes="vault-1 vault-2"/>

  <storage-class name="quick" max-delay="PT1S"/>
  <storage-class name="cold" max-delay="PT10M" idle="P7D"/>
  <storage-class name="shelved" max-delay="P1D"/>

  <management-class name="new" backup="true">
    <transition after-creation="P30D"/>
  </management-class>
  <management-class name="old" backup="true" expire-after-creation="P7Y"/>
  <management-class name="open-books" backup="true">
    <transition every="quarter" month="1" day="last"/>
  </management-class>
  <management-class name="scratch" expire-after-last-use="P14D"/>

  <rule on="new-collection" collection="tmp*" set-storage-class="quick" set-management-class="scratch"/>
  <rule on="new-collection" collection="accounts" set-backup-group="vault"
        set-storage-class="quick" set-management-class="open-books"/>
  <rule on="new-collection" set-storage-group="main" set-storage-class="quick" set-management-class="new"/>

  <rule on="put" asked-storage-class="shelved" max-size="1M" set-storage-class="cold"/>
  <rule on="change" collection="accounts" asked-management-class="scratch" reject="accounts must be kept"/>

  <rule on="transition" management-class="new" set-storage-class="cold" set-management-class="old"/>
  <rule on="transition" management-class="open-books" set-storage-class="shelved" set-management-class="old"/>
</policy>
