# Windows Update. Its files are large, so it needs a disk tier.
acls:
  microsoft: {dstdomain: [.windowsupdate.com, .dl.delivery.mp.microsoft.com]}

cache:
  refresh:
    # An update is named after its SHA-1 checksum, or lies under an identifier of its own.
    - when: microsoft
      match:
        - '^[^?]*/msdownload/update/[^?]*[_/][0-9a-f]{40}\.\w+$'
        - '^[^?]*/filestreamingservice/files/[0-9a-f-]{36}(/[^?]*)?$'
      immutable: true
    # The lists of trusted and revoked certificates keep their names.
    - when: microsoft
      match: '/static/trustedr/'
      revalidate: true

  # A link that is signed by its query is never shared.
  keys:
    - name: windows-update
      match: '^([a-z]/)?msdownload/update/.*[_/][0-9a-f]{40}\.\w+$'
      mirrors:
        - download.windowsupdate.com
        - '*.download.windowsupdate.com'
    - name: windows-delivery
      match: '^[0-9a-f-]{36}(/|$)'
      mirrors:
        - dl.delivery.mp.microsoft.com/filestreamingservice/files
        - '*.dl.delivery.mp.microsoft.com/filestreamingservice/files'
