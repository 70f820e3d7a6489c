namespace OrtZipServ.Generation;

/// <summary>The way of sampling that a model's publisher recommends.</summary>
internal static class SamplingSettings
{
    private static readonly string[] Keys = ["do_sample", "temperature", "top_k", "top_p"];

    /// <summary>Greedy unless <c>do_sample</c> is set, without which neither library heeds the other keys.</summary>
    /// <exception cref="InvalidDataException">A setting is of the wrong kind or out of range.</exception>
    public static GenerationOptions Read(ModelFiles files)
    {
        JsonSettings settings = files.ReadSettings("generation_config.json");
        if (!Keys.Any(settings.Has))
        {
            settings = files.ReadSettings("genai_config.json").Section("search");
        }

        double? Within(string key, double? value, double most, string expected) =>
            value < 0 || value > most ? throw settings.Wrong(key, expected) : value;

        return settings.Bool("do_sample") != true ? new GenerationOptions() : new GenerationOptions
        {
            Temperature = Within("temperature", settings.Number("temperature"), double.MaxValue, "0 or more") ?? 1,
            TopP = Within("top_p", settings.Number("top_p"), 1, "from 0 to 1") ?? 1,

            // Some publishers write -1 for no limit.
            TopK = Math.Max(settings.Int("top_k") ?? 0, 0),
        };
    }
}
