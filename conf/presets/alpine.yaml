# Alpine Linux.
cache:
  refresh:
    # A package is named NAME-VERSION-rRELEASE.apk, which sets it apart from an Android app.
    - match: '^[^?]*-[0-9][^/?-]*-r[0-9]+\.apk$'
      immutable: true
    - match: '/(APKINDEX\.tar\.gz|Packages\.adb)$'
      revalidate: true

  keys:
    - name: alpine
      match: '-r[0-9]+\.apk$'
      mirrors:
        - dl-cdn.alpinelinux.org/alpine
        - https://dl-cdn.alpinelinux.org/alpine
        - dl-4.alpinelinux.org/alpine
