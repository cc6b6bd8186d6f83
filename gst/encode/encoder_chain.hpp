#pragma once

#include <gst/video/video.h>

#include <condition_variable>
#include <mutex>
#include <thread>

#include "core/video/decode/luma.hpp"
#include "gst/element/element.hpp"
#include "gst/encode/encoder_setups.hpp"
#include "gst/steering/encoder_table.hpp"

namespace triage::gst {

struct EncoderFailure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// One encoder for one format, with the elements that convert and scale for it. They are children of
// the owner, but take no part in its changes of state, and their errors stay here.
//
// The encoder sees a constant frame rate whatever the source's timestamps are, and each picture is
// known by its number.
class EncoderChain {
 public:
  struct Coded {
    std::int64_t number = 0;
    BufferPtr buffer;
    CapsPtr caps;
    CapsPtr raw_caps;  // of what the encoder got
  };
  struct Listener {
    // At the source's size, during push(). Never for a picture in a device's memory.
    std::function<void(std::int64_t number, const video::Luma&)> on_raw;
    // From an encoder with a thread of its own.
    std::function<void(Coded)> on_coded;
  };

  // `output` is the caps that it may make. All that follows throws EncoderFailure.
  EncoderChain(Element& owner, const EncoderCandidate& candidate, const GstCaps* input,
               const GstCaps* output, const encode::Plan& plan, Listener listener);
  EncoderChain(const EncoderChain&) = delete;
  EncoderChain& operator=(const EncoderChain&) = delete;
  ~EncoderChain() = default;

  std::int64_t next_number() const { return next_number_; }
  // Whether it must make way for a new one, to follow the plan's rate.
  bool is_outdated_by(const encode::Plan& plan) const;
  // These two return what the encoder has made on this thread. The picture gets new times, and
  // stays with the caller, for the next encoder if this one fails.
  std::vector<Coded> push(BufferPtr& picture, const encode::Plan& plan);
  std::vector<Coded> drain();

 private:
  struct Close {
    void operator()(GstElement* bin) const;
  };

  static GstBusSyncReply on_message(GstBus* bus, GstMessage* message, gpointer chain);
  static gboolean on_feed_query(GstPad* pad, GstObject* parent, GstQuery* query);
  static GstPadProbeReturn on_raw(GstPad* pad, GstPadProbeInfo* info, gpointer chain);
  static GstFlowReturn on_output(GstPad* pad, GstObject* parent, GstBuffer* buffer);
  static gboolean on_output_event(GstPad* pad, GstObject* parent, GstEvent* event);

  void assemble(const std::string& description);
  void link(const GstCaps* output);
  void start(const GstCaps* input);
  bool is_change_due(const encode::Plan& plan) const;
  void set_rate(const encode::Plan& plan);
  std::int64_t number_at(std::optional<Time> time) const;
  void require(bool has_worked, const std::string& otherwise);

  Element& owner_;
  const EncoderSetup& setup_;
  const Duration frame_duration_;
  const Listener listener_;
  const EncoderKind* kind_ = nullptr;
  GstElement* encoder_ = nullptr;  // the bin owns it
  std::int64_t next_number_ = 0;
  int kbit_per_second_ = 0;
  std::int64_t rate_set_at_ = 0;  // the number of the picture
  GstSegment output_segment_{};   // for the encoder's thread

  std::mutex mutex_;  // taken last
  std::condition_variable changed_;
  std::thread::id feeder_;
  std::vector<Coded> made_;
  std::string error_;
  bool has_ended_ = false;

  ObjectPtr<GstPad> feed_;
  ObjectPtr<GstPad> tap_;
  std::unique_ptr<GstElement, Close> bin_;  // last, so that its threads stop first
};

}  // namespace triage::gst
