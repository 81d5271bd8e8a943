#!/bin/sh
# Makes the test files with FFmpeg 5.1.
sweep='aevalsrc=0.5*sin(2*PI*(200*t+500*t*t)):s=16000,atrim=end_sample=8123'
video='-f lavfi -i color=s=16x16:r=5:d=0.6'
encode() {
    name=$1
    shift
    ffmpeg -v error -y $before -f lavfi -i "$sweep" "$@" "sweep.$name"
}

before=
encode flac -sample_fmt s16 -frame_size 576
encode mp3 -b:a 48k
encode ogg -q:a 6 -page_duration 50000
encode aac.m4a -b:a 64k -movflags +faststart
encode alac.m4a -c:a alac -sample_fmt s16p -movflags +faststart
encode aiff -c:a pcm_s8
encode mulaw.wav -c:a pcm_mulaw
encode alaw.wav -c:a pcm_alaw
encode opus -b:a 8k
encode celt.opus -b:a 40k -page_duration 60000
encode webm -b:a 40k -live 1 -cluster_time_limit 100
encode opus.mp4 -c:a libopus -b:a 40k
encode vorbis.mka -c:a libvorbis -q:a 6
encode vorbis.mp4 -c:a libvorbis -q:a 6
encode opus.caf -c:a opus -strict -2 -b:a 64k
encode flac.oga -c:a flac -sample_fmt s16
encode s24be.mov -c:a pcm_s24be
encode mp3.mp4 -c:a libmp3lame -b:a 48k
encode fragments.mp4 -b:a 64k -movflags empty_moov+delay_moov+default_base_moof -frag_duration 100000
encode alac.caf -c:a alac -sample_fmt s16p
encode ima.wav -c:a adpcm_ima_wav -block_size 8192
encode ms.wav -c:a adpcm_ms -block_size 32 -ac 2 -af 'pan=stereo|c0=c0|c1=c0'
encode ima4.aifc -c:a adpcm_ima_qt
encode stereo.mp3 -b:a 96k -af 'pan=stereo|c0=c0|c1=c0'
encode 44k.mp3 -b:a 48k -ar 44100
encode mp2 -b:a 64k
encode aac -b:a 64k
encode two.mp4 -map 0 -map 0 -c:a:0 ac3 -ar:a:0 32000 -b:a:0 32k -c:a:1 aac -b:a:1 64k
before='-itsoffset 0.5'
encode late.mp4 -b:a 64k
before=$video
encode hevc.mp4 -c:v libx265 -x265-params log-level=none:info=0 -b:a 64k

# A tone in each channel of 5.1, which libvorbis couples in a chain.
tones=$(printf '0.2*sin(2*PI*%d*t)|' 300 500 700 100 900 1100)
ffmpeg -v error -y -f lavfi -i "aevalsrc=${tones%|}:c=5.1:s=48000:d=0.2" -bitexact -c:a libvorbis -q:a 4 surround.ogg
