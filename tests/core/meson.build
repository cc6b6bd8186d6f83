foreach part : [
  'video/h264', 'video/conceal', 'video/importance',
  'coding/codes', 'coding/rcpc', 'coding/channel', 'coding/allocate', 'coding/model',
  'wire', 'coarse', 'send', 'receive', 'duplex',
  'radio',
]
  subdir(part)
endforeach
