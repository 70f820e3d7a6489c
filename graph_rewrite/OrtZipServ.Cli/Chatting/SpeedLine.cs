using OrtZipServ.Generation;

namespace OrtZipServ.Cli.Chatting;

/// <summary>The line on stderr that follows a reply or a continuation.</summary>
internal static class SpeedLine
{
    public static string Describe(Throughput prefill, int generated, Throughput decode, int cached = 0) =>
        $"prompt: {prefill.Tokens} tokens{(cached > 0 ? $" after {cached} cached" : "")}, " +
        $"{prefill.TokensPerSecond:F1} tokens/s; generated: {generated} tokens" +
        (decode.Tokens > 0 ? $", {decode.TokensPerSecond:F1} tokens/s" : "");
}
