foreach part : [
  'video/h264', 'video/h265', 'video/conceal', 'video/heal', 'video/importance',
  'video/coarse', 'video/encode',
  'coding/codes', 'coding/rcpc', 'coding/channel', 'coding/allocate', 'coding/model',
  'rtp/wire', 'rtp/budget', 'rtp/payload', 'rtp/stream', 'rtp/protect', 'rtp/track',
  'link/rate', 'link/bond', 'link/keys', 'link/call',
  'endpoint/session', 'endpoint/fanout',
  'radio', 'vectors',
]
  subdir(part)
endforeach
