using Microsoft.ML.OnnxRuntime;

namespace OrtZipServ.Generation.Decoding;

/// <summary>A batch of prompts after the encoder of an encoder-decoder model has read them.</summary>
internal sealed class EncodedPrompts : IDisposable
{
    public const string StatesInput = "encoder_hidden_states";
    public const string MaskInput = "encoder_attention_mask";

    private readonly StepInputs _inputs;
    private readonly List<OrtValue> _values;
    private readonly IDisposableReadOnlyCollection<OrtValue> _states;

    public EncodedPrompts(InferenceSession encoder, int[][] prompts)
    {
        _inputs = new StepInputs(prompts.Length);
        _inputs.Advance(prompts);
        using OrtIoBinding binding = encoder.CreateIoBinding();
        using var options = new RunOptions();
        _values = _inputs.Bind(encoder, binding);
        binding.BindOutputToDevice(encoder.OutputNames[0], OrtMemoryInfo.DefaultInstance);
        _states = encoder.RunWithBoundResults(options, binding);
    }

    public static bool Knows(string input) => input is StatesInput or MaskInput;

    public void BindTo(DecoderGraph decoder, OrtIoBinding binding)
    {
        binding.BindInput(StatesInput, _states[0]);
        if (decoder.Session.InputMetadata.TryGetValue(MaskInput, out NodeMetadata? metadata))
        {
            _values.Add(_inputs.Create(StepInputs.Mask, metadata));
            binding.BindInput(MaskInput, _values[^1]);
        }
    }

    public void Dispose()
    {
        _states.Dispose();
        _values.ForEach(value => value.Dispose());
    }
}
