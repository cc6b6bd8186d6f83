// The fields of the transport elements' `stats`. Their names are released, and stay.

#include "gst/stats/stats.hpp"

namespace triage::gst {
namespace {

using Figures = std::initializer_list<std::pair<const char*, double>>;

void add_counters(GstStructure* structure, Counters counters) {
  for (const auto& [field, count] : counters) {
    gst_structure_set(structure, field, G_TYPE_UINT64, count, nullptr);
  }
}

void add_figures(GstStructure* structure, Figures figures) {
  for (const auto& [field, figure] : figures) {
    gst_structure_set(structure, field, G_TYPE_DOUBLE, figure, nullptr);
  }
}

void add_returned(GstStructure* structure, const transport::ReturnStats& counts) {
  add_counters(structure, {{"return-audio-frames", counts.audio_frames},
                           {"return-data-buffers", counts.data_buffers},
                           {"lost-return-buffers", counts.lost_buffers}});
}

}  // namespace

StructurePtr make_stats(const char* name, Counters counters) {
  StructurePtr structure(gst_structure_new_empty(name));
  add_counters(structure.get(), counters);
  return structure;
}

StructurePtr pay_stats(const transport::SendStats& counts) {
  StructurePtr structure = make_stats("application/x-triage-pay-stats",
                                      {
                                          {"pictures", counts.pictures},
                                          {"slices", counts.slices},
                                          {"discarded-slices", counts.discarded_slices},
                                          {"media-packets", counts.media_packets},
                                          {"repair-packets", counts.repair_packets},
                                          {"media-bytes", counter_of(counts.media_bytes)},
                                          {"repair-bytes", counter_of(counts.repair_bytes)},
                                          {"plain-bytes", counter_of(counts.plain_bytes)},
                                      });
  add_figures(structure.get(), {{"overhead", counts.overhead_percent()}});
  return structure;
}

StructurePtr depay_stats(const transport::ReceiveStats& counts) {
  return make_stats("application/x-triage-depay-stats",
                    {
                        {"media-packets", counts.media_packets},
                        {"repair-packets", counts.repair_packets},
                        {"repaired-packets", counts.repaired_packets},
                        {"coarse-packets", counts.stand_in_packets},
                        {"rejected-copies", counts.rejected_stand_ins},
                        {"lost-packets", counts.lost_packets},
                        {"late-packets", counts.late_packets},
                        {"duplicate-packets", counts.duplicate_packets},
                        {"damaged-packets", counts.damaged_packets},
                        {"foreign-packets", counts.foreign_packets},
                        {"unknown-version-packets", counts.unknown_version_packets},
                        {"restarts", counts.restarts},
                        {"pictures", counts.pictures},
                        {"incomplete-pictures", counts.incomplete_pictures},
                    });
}

StructurePtr sink_stats(const transport::SendSessionStats& counts, guint64 unauthenticated) {
  StructurePtr structure = pay_stats(counts.sent);
  gst_structure_set_name(structure.get(), "application/x-triage-sink-stats");
  add_counters(structure.get(),
               {
                   {"receivers", counts.link.receivers},
                   {"feedback-packets", counts.feedback_packets},
                   {"dropped-feedback", counts.stale_feedback + counts.foreign_feedback},
                   {"unauthenticated-packets", unauthenticated},
                   {"requests", counts.answers.nacks},
                   {"late-requests", counts.answers.late_nacks},
                   {"refused-requests", counts.answers.refused_nacks},
                   {"resent-packets", counts.answers.retransmitted_packets},
                   {"requested-parity-packets", counts.answers.parity_packets},
                   {"requantised-slices", counts.sent.requantised_slices},
                   {"skipped-pictures", counts.sent.skipped_pictures},
                   {"key-requests", counts.keyframe_requests},
                   {"suggested-bitrate", counts.suggested_kbit_per_second},
                   {"capacity", counts.capacity_kbit_per_second},
                   {"target-bitrate", counts.target_kbit_per_second},
                   {"audio-frames", counts.tracks.audio_frames},
                   {"data-buffers", counts.tracks.data_buffers},
                   {"dropped-data-buffers", counts.tracks.dropped_data_buffers},
                   {"track-bytes", counter_of(counts.tracks.bytes)},
               });
  add_figures(structure.get(),
              {
                  {"loss", 100 * counts.link.loss.rate},
                  {"burst", counts.link.loss.burst},
                  {"round-trip", 1000 * to_seconds(counts.link.round_trip.value_or(Duration()))},
                  {"queue-delay", 1000 * to_seconds(counts.queue_delay)},
                  {"spare-delay", 1000 * to_seconds(counts.spare_delay)},
              });
  add_returned(structure.get(), counts.returned);
  return structure;
}

StructurePtr source_stats(const transport::ReceiveSessionStats& counts, guint64 unauthenticated) {
  StructurePtr structure = depay_stats(counts.received);
  gst_structure_set_name(structure.get(), "application/x-triage-src-stats");
  add_counters(structure.get(), {
                                    {"resent-packets", counts.received.retransmitted_packets},
                                    {"feedback-packets", counts.feedback_packets},
                                    {"unauthenticated-packets", unauthenticated},
                                    {"audio-frames", counts.tracks.audio_frames},
                                    {"data-buffers", counts.tracks.data_buffers},
                                    {"lost-audio-packets", counts.tracks.lost_audio_packets},
                                    {"lost-data-buffers", counts.tracks.lost_data_buffers},
                                    {"received-bytes", counter_of(counts.bytes)},
                                });
  add_figures(structure.get(), {
                                   {"loss", 100 * counts.loss},
                                   {"round-trip", 1000 * to_seconds(counts.round_trip)},
                                   {"spare-delay", 1000 * to_seconds(counts.spare_delay)},
                               });
  add_returned(structure.get(), counts.returned);
  return structure;
}

}  // namespace triage::gst
