#include "tools/media/encoder.hpp"

#include <cmath>
#include <cstdarg>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "core/base/setting_error.hpp"
#include "core/video/encode/encoding_policy.hpp"

extern "C" {
#include <libavutil/opt.h>
}

namespace triage::media {
namespace {

thread_local std::string refused_option;

// libavcodec only logs the options that x264 does not take.
void note_refused_option(void* context, int level, const char* format, va_list arguments) {
  if (std::string_view(format).starts_with("Error parsing option")) {
    refused_option = va_arg(arguments, const char*);
  } else {
    av_log_default_callback(context, level, format, arguments);
  }
}

void open_x264(AVCodecContext& context, const std::string& options) {
  const std::string all = "log=-1:scenecut=0" + (options.empty() ? "" : ':' + options);
  if (av_opt_set(context.priv_data, "x264-params", all.c_str(), 0) < 0) {
    throw SettingError("the x264 options '" + options +
                       "' are malformed: write NAME=VALUE:NAME=VALUE");
  }
  refused_option.clear();
  av_log_set_callback(note_refused_option);
  const int code = avcodec_open2(&context, context.codec, nullptr);
  if (!refused_option.empty()) {
    throw SettingError("x264 does not take the option '" + refused_option +
                       "' or its value: see x264 --fullhelp");
  }
  if (code < 0) {
    throw std::runtime_error("x264 refuses these settings: " + video::error_text(code));
  }
}

}  // namespace

int usual_kbit_per_second(const PictureFormat& format) {
  return encode::usual_kbit_per_second({format.width, format.height});
}

Encoder::Encoder(const EncoderSettings& settings) : settings_(settings) {
  const AVCodec* codec = avcodec_find_encoder_by_name("libx264");
  if (codec == nullptr) {
    throw std::runtime_error(
        "this libavcodec has no x264 encoder: give the tool a file that is H.264 already");
  }
  context_ = video::own(avcodec_alloc_context3(codec));
  context_->width = settings.format.width;
  context_->height = settings.format.height;
  context_->pix_fmt = settings.format.pixels;
  context_->time_base = av_d2q(to_seconds(settings.frame_duration), 100'000);
  context_->framerate = av_inv_q(context_->time_base);
  set_kbit_per_second(settings.kbit_per_second);
  context_->gop_size = settings.gop;
  context_->thread_count = 1;
  av_opt_set(context_->priv_data, "preset", "veryfast", 0);
  av_opt_set(context_->priv_data, "tune", "zerolatency", 0);
  open_x264(*context_, settings.x264_options);
}

// libavcodec reconfigures x264 when it finds these changed.
void Encoder::set_kbit_per_second(int rate) {
  context_->bit_rate = context_->rc_max_rate = std::int64_t{1000} * rate;
  context_->rc_buffer_size = static_cast<int>(settings_.vbv_buffer.count()) * rate;
}

std::vector<video::TimedUnit> Encoder::encode(const AVFrame& frame) {
  const video::FramePtr input = scaler_.convert(frame, settings_.format);
  input->pts = frames_++;
  input->pict_type =
      std::exchange(is_keyframe_due_, false) ? AV_PICTURE_TYPE_I : AV_PICTURE_TYPE_NONE;
  if (const int code = avcodec_send_frame(context_.get(), input.get()); code < 0) {
    throw std::runtime_error("x264 fails: " + video::error_text(code));
  }
  return receive_all();
}

std::vector<video::TimedUnit> Encoder::finish() {
  avcodec_send_frame(context_.get(), nullptr);
  return receive_all();
}

std::vector<video::TimedUnit> Encoder::receive_all() {
  std::vector<video::TimedUnit> units;
  const video::PacketPtr packet = video::own(av_packet_alloc());
  while (avcodec_receive_packet(context_.get(), packet.get()) >= 0) {
    first_dts_ = first_dts_.value_or(packet->dts);
    const auto time = [this](std::int64_t frames) {
      return Time((frames - *first_dts_) * settings_.frame_duration);
    };
    video::TimedUnit& timed = units.emplace_back();
    timed.timing = {time(packet->pts), time(packet->dts), settings_.frame_duration};
    timed.unit = video::read_annex_b(ByteView(packet->data, packet->size), Codec::kH264);
  }
  return units;
}

}  // namespace triage::media
