#pragma once

#include <map>

#include "core/video/encode/picture_finisher.hpp"
#include "gst/encode/coded_output.hpp"
#include "gst/encode/encoder_chain.hpp"

namespace triage::gst {

// No encoder is left that works.
struct NoEncoder : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Carries out the policy's plan for each raw picture, with the first encoder that works.
// It is for the streaming thread.
class RawEncoder {
 public:
  struct Counts {
    std::uint64_t encoded_pictures = 0;
    std::uint64_t skipped_pictures = 0;
    std::uint64_t keyframes = 0;
  };
  struct Status {
    encode::Status policy;
    std::string encoder;  // that made the latest picture
    Counts counts;
  };

  // Throws SettingError.
  RawEncoder(Element& owner, CodedOutput& output, const std::string& chosen);

  // Returns the codec that it will make: that of the user's encoder, or else this one if downstream
  // takes it. Call it between streams.
  Codec choose_codec(Codec preferred);
  // The next picture starts a stream with these caps. What is left of the one before goes first.
  void set_caps(const GstCaps* caps, bool is_live);
  // It may skip the picture. Throws NoEncoder.
  void encode(BufferPtr picture, const encode::Wishes& wishes, const AskLink& ask);
  // Both close the encoder. The next picture is a keyframe.
  void finish();
  void abandon();
  // The same, and what follows is a new stream.
  void end_stream();
  bool holds_pictures() const;

  bool has_candidates() const { return !candidates_.empty(); }
  std::string explain_lack() const;

  void request_keyframe() { wants_keyframe_ = true; }
  Status status() const;

 private:
  struct Pending {
    video::Timing timing;
    BufferPtr metas;
    bool is_keyframe = false;
    CodedOutput::Marks marks;
    importance::ErrorMap errors;
  };

  void keep_metas(GstBuffer* picture, bool is_skipped);
  void push(BufferPtr& picture, const encode::Plan& plan);
  void open(const encode::Plan& plan);
  void replace_encoder(const std::string& cause);
  void look_at(std::int64_t number, const video::Luma& picture);
  void deliver(EncoderChain::Coded coded);

  Element& owner_;
  CodedOutput& output_;
  std::string chosen_;
  std::optional<Codec> chosen_codec_;
  Codec codec_;
  std::vector<EncoderCandidate> candidates_;  // the first is in use
  bool is_chosen_;                            // by the user
  std::string failures_;                      // of those before it
  CapsPtr caps_;
  CapsPtr allowed_;  // by downstream
  Pending next_;
  importance::SourceEstimator estimator_;
  std::atomic<bool> wants_keyframe_ = false;

  // The encoder's thread shares these. It is never held over a push.
  mutable std::mutex mutex_;
  std::optional<encode::EncodingPolicy> policy_;
  encode::PictureFinisher finisher_;
  std::map<std::int64_t, Pending> pending_;  // in the encoder, by number
  Status status_;
  bool ignores_requests_ = false;  // for keyframes, so it must be opened anew for each

  std::optional<EncoderChain> chain_;  // last, so that its thread stops first
};

}  // namespace triage::gst
