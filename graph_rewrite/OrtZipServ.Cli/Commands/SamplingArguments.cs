using System.CommandLine;
using OrtZipServ.Generation;

namespace OrtZipServ.Cli.Commands;

/// <summary>The options that say how many tokens to generate, and how to choose them.</summary>
internal sealed class SamplingArguments
{
    private readonly Option<int?> _maxTokens = new Option<int?>("--max-tokens").Within(1);
    private readonly Option<double?> _temperature = new Option<double?>("--temperature").Within(0);

    private readonly Option<int?> _topK = new Option<int?>("--top-k")
    {
        Description = "Sample among this many of the likeliest tokens; 0 for all.",
    }.Within(0);

    private readonly Option<double?> _topP = new Option<double?>("--top-p")
    {
        Description = "Sample among the likeliest tokens whose probabilities add up to this.",
    }.Within(0, 1);

    private readonly Option<long?> _seed = new("--seed") { Description = "Make sampling repeatable.", HelpName = "n" };

    /// <param name="command">Where to add the options.</param>
    /// <param name="maxTokens">The default, as the help words it.</param>
    /// <param name="temperature">Likewise.</param>
    public SamplingArguments(Command command, string maxTokens, string temperature)
    {
        _maxTokens.Description = $"The most tokens to generate. [default: {maxTokens}]";
        _temperature.Description = $"Sample at this temperature; 0 is greedy. [default: {temperature}]";
        Array.ForEach<Option>([_maxTokens, _temperature, _topK, _topP, _seed], command.Add);
    }

    public GenerationOptions Read(ParseResult arguments, GenerationOptions defaults)
    {
        int? topK = arguments.GetValue(_topK);
        double? topP = arguments.GetValue(_topP);
        bool turnsSamplingOn = defaults.Temperature == 0 && (topK is not null || topP is not null);
        return new GenerationOptions
        {
            MaxTokens = arguments.GetValue(_maxTokens) ?? defaults.MaxTokens,
            Temperature = arguments.GetValue(_temperature) ?? (turnsSamplingOn ? 1 : defaults.Temperature),
            TopK = topK ?? defaults.TopK,
            TopP = topP ?? defaults.TopP,
            Seed = arguments.GetValue(_seed),
        };
    }
}
