# Arch Linux and other pacman repositories.
cache:
  refresh:
    - match: '^[^?]*\.pkg\.tar\.(zst|xz|gz)(\.sig)?$'
      immutable: true
    # core.db, core.files.sig, core.db.tar.gz and the like.
    - match: '\.(db|files)(\.tar\.(gz|xz|zst))?(\.sig)?$'
      revalidate: true

  keys:
    - name: archlinux
      match: '\.pkg\.tar\.(zst|xz|gz)(\.sig)?$'
      mirrors:
        - https://*.mirror.pkgbuild.com
        - mirrors.kernel.org/archlinux
        - https://mirrors.kernel.org/archlinux
