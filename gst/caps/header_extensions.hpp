// RTP header extensions (RFC 8285), managed as in GStreamer's own payloaders.
#pragma once

#include <gst/rtp/rtp.h>

#include <mutex>
#include <vector>

#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// Safe to use from any thread.
class HeaderExtensions {
 public:
  using Finder = HeaderExtensions& (*)(GstElement*);

  // Gives an element's class the signals add-extension, clear-extensions and request-extension.
  static void declare_signals(GType type, Finder find);

  explicit HeaderExtensions(GstPad* src_pad) : src_pad_(src_pad) {}

  // Takes up those that `caps` ask for with extmap fields, and writes all of them into `caps`. With
  // `may_create`, it makes those that the application does not give.
  void negotiate(GstCaps* caps, const GstCaps* input_caps, bool may_create);
  // The most that write() adds to a packet of the picture whose metas `input` has.
  ByteCount room(GstBuffer* input) const;
  void write(GstBuffer* input, GstBuffer* packet) const;

 private:
  using Extension = std::shared_ptr<GstRTPHeaderExtension>;

  std::vector<Extension> all() const;
  void add(Extension extension);
  void remove(guint id);
  void clear();
  Extension obtain(guint id, const char* uri, bool may_create) const;

  GstPad* src_pad_;
  mutable std::mutex mutex_;  // never held over a call to an extension or the application
  std::vector<Extension> extensions_;
};

}  // namespace triage::gst
