#pragma once

#include "core/rtp/protect/scheme.hpp"

namespace triage::transport {

// A stream under its scheme. It keeps the protector that suits the settings and the pictures.
class ProtectedStream {
 public:
  // Throws SettingError.
  ProtectedStream(const ProtectionSettings& settings, const StreamIdentity& identity,
                  Budget& budget, Log log);
  ProtectedStream(const ProtectedStream&) = delete;
  ProtectedStream& operator=(const ProtectedStream&) = delete;

  void configure(const ProtectionSettings& settings, Time now);
  // Returns what the picture has earned the budget: its size as plain RTP.
  ByteCount send(const SourcePicture& picture, bool is_keyframe, Time now);
  void advance(Time now);

  Protector& protector() { return *protector_; }
  std::optional<Time> deadline() const { return protector_->deadline(); }
  SendStream& stream() { return context_.stream; }
  const SendStream& stream() const { return context_.stream; }
  Duration picture_interval() const { return interval_; }

 private:
  const ProtectorKind& choose(const ProtectionSettings& settings);
  void start_protector();
  Time expect_next_picture(const SourcePicture& picture, Time now);
  void follow_slicing(std::span<const Unit> units);

  ProtectionContext context_;
  const ProtectorKind* kind_ = nullptr;
  std::unique_ptr<Protector> protector_;
  std::optional<Time> last_picture_;
  Duration interval_{};               // between the latest pictures
  std::optional<double> long_share_;  // of the latest bytes, in slices of several packets
  bool is_fast_ = false;
  bool has_long_slices_ = false;
};

}  // namespace triage::transport
