#include "gst/encode/coded_output.hpp"

#include <utility>

#include "gst/element/element.hpp"
#include "gst/meta/importance_meta.hpp"
#include "gst/meta/picture_meta.hpp"

namespace triage::gst {

void CodedOutput::reset() {
  const std::lock_guard lock(mutex_);
  std::erase_if(held_, [](const EventPtr& event) { return !outlives_flush(event.get()); });
  given_.reset();
  flow_ = GST_FLOW_OK;
}

bool CodedOutput::push(EventPtr event) {
  const std::lock_guard lock(mutex_);
  const GstEventType type = GST_EVENT_TYPE(event.get());
  if (gst_pad_has_current_caps(pad_) || type == GST_EVENT_STREAM_START || type == GST_EVENT_EOS) {
    return gst_pad_push_event(pad_, event.release()) != FALSE;
  }
  // The latest of each kind is all that a pad would keep.
  std::erase_if(held_, [&](const EventPtr& held) {
    return GST_EVENT_TYPE(held.get()) == type && type != GST_EVENT_TAG;
  });
  if (GST_EVENT_IS_STICKY(event.get())) {
    held_.push_back(std::move(event));
  }
  return true;
}

void CodedOutput::push(RankedUnit ranked, const GstCaps* caps, Marks marks) {
  video::TimedUnit timed = {std::move(ranked.unit), ranked.timing};
  BufferPtr buffer = make_unit_buffer(timed, video::to_annex_b(timed.unit));
  GST_BUFFER_FLAG_SET(buffer.get(), marks.is_discontinuous ? GST_BUFFER_FLAG_DISCONT : 0);
  copy_metas(ranked.metas.get(), buffer.get());
  if (!ranked.importances.empty()) {
    set_importances(buffer.get(), ranked.importances);
  }
  attach_unit(buffer.get(), std::move(timed.unit), std::nullopt,
              marks.keeps_ranks && !ranked.importances.empty());

  const std::lock_guard lock(mutex_);
  if (!given_ || !gst_caps_is_strictly_equal(given_.get(), caps)) {
    announce(caps);
  }
  flow_ = gst_pad_push(pad_, buffer.release());
}

// If they are refused, the picture's push fails.
void CodedOutput::announce(const GstCaps* caps) {
  given_.reset(gst_caps_copy(caps));
  const CapsPtr own(gst_caps_copy(caps));
  GstStructure* fields = gst_caps_get_structure(own.get(), 0);
  gst_structure_remove_field(fields, "codec_data");
  gst_structure_set(fields, "stream-format", G_TYPE_STRING, "byte-stream", "alignment",
                    G_TYPE_STRING, "au", nullptr);
  gst_pad_push_event(pad_, gst_event_new_caps(own.get()));
  for (EventPtr& event : std::exchange(held_, {})) {
    gst_pad_push_event(pad_, event.release());
  }
}

}  // namespace triage::gst
