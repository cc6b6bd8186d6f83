#include "gst/meta/picture_meta.hpp"

namespace triage::gst {

SplitBuffer::SplitBuffer(GstBuffer* buffer, video::AccessUnit unit)
    : twin_(gst_buffer_copy_region(buffer, GST_BUFFER_COPY_MEMORY, 0, gst_buffer_get_size(buffer))),
      unit_(std::move(unit)) {}

std::optional<video::AccessUnit> SplitBuffer::take(GstBuffer* buffer) {
  const std::lock_guard lock(mutex_);
  const BufferPtr twin = std::move(twin_);
  bool is_same = twin && gst_buffer_n_memory(twin.get()) == gst_buffer_n_memory(buffer);
  for (guint index = 0; is_same && index < gst_buffer_n_memory(buffer); ++index) {
    is_same = gst_buffer_peek_memory(twin.get(), index) == gst_buffer_peek_memory(buffer, index);
  }
  return is_same ? std::optional(std::move(unit_)) : std::nullopt;
}

void attach_unit(GstBuffer* buffer, video::AccessUnit unit, std::optional<Arrival> arrival,
                 bool is_ranked) {
  PrivateMeta<PictureNotes>::set(buffer, {std::make_unique<SplitBuffer>(buffer, std::move(unit)),
                                          std::move(arrival), is_ranked});
}

bool is_ranked(GstBuffer* buffer) {
  const PictureNotes* notes = PrivateMeta<PictureNotes>::get(buffer);
  return notes != nullptr && notes->is_ranked;
}

std::optional<video::AccessUnit> take_unit(GstBuffer* buffer) {
  const PictureNotes* notes = PrivateMeta<PictureNotes>::get(buffer);
  return notes != nullptr ? notes->split->take(buffer) : std::nullopt;
}

std::optional<Arrival> arrival_of(GstBuffer* buffer) {
  const PictureNotes* notes = PrivateMeta<PictureNotes>::get(buffer);
  return notes != nullptr ? notes->arrival : std::nullopt;
}

}  // namespace triage::gst
